package browser

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/tools/rig"
)

// visit goes to one of the explorer's addresses, and waits for the words.
func (b *tab) visit(hash string, words ...string) {
	b.t.Helper()
	eval[string](b, `location.hash = %q`, hash)
	b.shows(words...)
}

// lists demands the texts of the elements that a selector matches.
func (b *tab) lists(selector string, want ...string) {
	b.t.Helper()
	if got := b.all(selector, "textContent"); !slices.Equal(got, want) {
		b.t.Errorf("%s has %q, want %q", selector, got, want)
	}
}

// logWithMarks returns a log in which a thief has used a chain's key, and a diary entry is superseded and erased.
func logWithMarks(t *testing.T) (*logtest.Log, *sample.Chain) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 2)
	n, owner := log.Notary(), logtest.Signer("aria")
	history := schema.History{Kind: "trust-chain", Subject: chain.DID}
	old, current := sample.DiaryEntry(sample.Key("mira"), 0, "", "Old"), sample.DiaryEntry(sample.Key("mira"), 1, "", "New")
	log.Post("trust-chain", chain.Lines...).Expect(t, http.StatusOK)                         // 0 and 1
	log.State(n.Rotate(history, owner, logtest.Signer("thief"), 1)).Expect(t, http.StatusOK) // 2
	chain.Key = sample.Key("thief")
	log.Post("trust-chain", chain.Add("payment.send")).Expect(t, http.StatusOK) // 3
	log.Post("diary", old, current).Expect(t, http.StatusOK)                    // 4 and 5
	log.State(
		n.Revoke(owner, owner.Key, 1),                           // 6
		n.Rotate(history, n.Operator, logtest.Signer("new"), 2), // 7
		n.Supersede(logtest.Signer("mira"), old, current),       // 8
		n.Erase(logtest.Header("diary", old), 4),                // 9
	).Expect(t, http.StatusOK)
	return log, chain
}

func TestExplorerMarks(t *testing.T) {
	b, built := openTab(t), rig.Bin(t.TempDir())
	fixture.OK(t, built.Build(t.Context()))
	log, chain := logWithMarks(t)
	b.do(chromedp.Navigate(log.URL))
	b.shows("Recent records")
	b.lists(".marks .badge", "the operator's", "the operator's", "erased: see leaf 9", "superseded: see leaf 8",
		"suspect: see leaf 2", "suspect: see leaf 6", "suspect: see leaf 6")
	b.fits("marks-overview")
	b.follow("suspect: see leaf 6")
	b.shows("Leaf 6 · statement", "revoke", "Suspect from")
	b.fits("marks-revocation")

	b.search(chain.DID)
	b.shows("Timeline")
	b.lists(".marks .badge", "the operator's", "suspect: see leaf 2", "suspect: see leaf 6", "suspect: see leaf 6")
	b.fits("marks-history")
	printed, _ := b.runOffer(built, log, chain.JSON(3))
	logtest.Contains(t, printed, "suspect: ")

	for index, want := range map[int]struct{ notices, causes, printed []string }{
		0: {printed: []string{"valid: "}},
		1: {[]string{"Suspect."}, []string{"leaf 6"}, []string{"suspect: leaf 1 is suspect", "at leaf 6"}},
		3: {[]string{"Suspect."}, []string{"leaf 2"}, []string{"suspect: leaf 3 is suspect", "suspect rotation, leaf 2"}},
		4: {[]string{"Erased.", "Superseded."}, []string{"leaf 9", "leaf 8"}, []string{"erased ", "(leaf 9)", "superseded ", "(leaf 8)"}},
		7: {notices: []string{"The operator's."}, printed: []string{"it rests on the authority of THE OPERATOR"}},
	} {
		b.visit(fmt.Sprint("/leaf?index=", index), fmt.Sprintf("Leaf %d ·", index))
		b.lists(".notice strong", want.notices...)
		b.lists(`.notice a[href^="#/leaf"]`, want.causes...)
		b.fits(fmt.Sprint("marks-leaf-", index))
		printed, err := b.runOffer(built, log, nil)
		logtest.Contains(t, printed, want.printed...)
		if (err != nil) != slices.Contains(want.notices, "Suspect.") {
			t.Errorf("the command for leaf %d ends with %v", index, err)
		}
	}
	b.visit("/leaf?index=4", "Leaf 4 ·")
	b.follow("another record")
	b.shows("Leaf 5 · diary")

	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/v1/marks") {
			http.Error(w, "busy", http.StatusServiceUnavailable)
			return
		}
		log.Running.ServeHTTP(w, r)
	}))
	for hash, words := range map[string]string{"/leaf?index=1": "Leaf 1 ·", "/": "Recent records", "/history?kind=trust-chain&subject=" + chain.DID: "Timeline"} {
		b.visit(hash, words, "cannot show what is suspect")
	}
}
