package browser

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/logtest"
)

func TestExplorerListsAndFindsHistories(t *testing.T) {
	b, log := openTab(t), logtest.Start(t)
	for i := range 27 {
		name := fmt.Sprintf("acme-%02d", i)
		log.Post("trust-chain", logtest.Chain(name, 1+i%3).Lines...).Expect(t, http.StatusOK)
		log.Post("diary", diary.Entry{ID: "first-day", Type: "episodic", Content: "Private", Nonce: name}.Sign(sample.Key(name))).Expect(t, http.StatusOK)
	}
	log.Post("event", sample.EventLine(sample.Event(sample.Key("ward"), 0, "Private"))).Expect(t, http.StatusOK)
	b.do(chromedp.Navigate(log.URL))
	b.shows("Recent records")
	b.follow("Histories")
	b.shows("By kind and subject", "ed25519:")
	b.follow("Next →")
	b.shows("did:soul:acme-00", "event", "3 records")
	b.fits("histories")

	b.do(chromedp.Focus(chromedp.CSS(".filter select")), chromedp.KeyEvent("t\tdid:soul:acme-2\r"))
	b.shows("did:soul:acme-26")
	b.lists(".filter select :checked", "trust-chain")
	if listed := b.all(".histories a", "textContent"); len(listed) != 7 {
		t.Errorf("the filter leaves %q", listed)
	}
	b.follow("did:soul:acme-25")
	b.shows("Timeline", "seq 1")

	b.search("did:soul:acme")
	b.shows("Histories whose subject starts with this", "There are more", "Not offered")
	b.follow("List them all")
	b.shows("By kind and subject", "did:soul:acme-24")
	b.follow("Next →")
	b.shows("did:soul:acme-26", "← First")

	b.search("first-day")
	b.shows("Diary entries with this id", "There are more")
	b.fits("search-entries")
	b.follow("Show up to 1,000")
	logtest.Eventually(t, "all the entries are listed", func() bool { return len(b.all(".leaves li", "tagName")) == 27 })

	b.search("#81")
	b.shows("Leaf 81 · event", "Address")
	address := eval[string](b, `[...document.querySelectorAll("dt")].find(e => e.textContent === "Address").nextSibling.textContent`)
	b.follow("Search help")
	b.shows("Search finds", "Not offered")
	b.search(address)
	b.shows("Leaf 81 · event")
}
