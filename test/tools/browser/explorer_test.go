package browser

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/tools/rig"
	"example.com/pinlog/witness"
)

func TestExplorer(t *testing.T) {
	b, built := openTab(t), rig.Bin(t.TempDir())
	fixture.OK(t, built.Build(t.Context()))
	log := startWitnessed(t)
	b.do(chromedp.Navigate(log.URL))
	b.shows("Nothing is logged yet", "0 leaves")

	chain, author := logtest.Chain("aria", 257), logtest.Signer("mira")
	log.Submit(chain.JSON(257)) // with a seal at 255
	entry := sample.DiaryEntry(sample.Key("mira"), 0, "Private title", "Private text")
	log.Submit(entry)
	log.State(log.Notary().Rotate(schema.History{Kind: "trust-chain", Subject: chain.DID}, logtest.Signer("aria"), logtest.Signer("new"), 256)).Expect(t, http.StatusOK)
	log.State(log.Notary().Revoke(author, author.Key, 260)).Expect(t, http.StatusOK)
	logtest.Eventually(t, "the log misses a witness", func() bool { return strings.Contains(string(log.Get("/v1/status").Body), `"error"`) })

	b.do(chromedp.Reload())
	b.shows("261 leaves", "Signed", "cosigning", "failing", "Cosigned size 261", "seal", "statement", "semantic")
	b.fits("overview")
	b.follow("Older →")
	b.shows("Earlier records", "#248")

	b.search(chain.DID)
	b.shows("Timeline", "rotate", "seq 256")
	b.fits("history")
	b.checkOffer(built, log, chain.JSON(257))
	b.follow("Older →")
	b.shows("seq 232")
	b.do(chromedp.Focus(chromedp.CSS(".filter input")), chromedp.KeyEvent("bond\r"))
	b.shows("seq 253")
	if actions := slices.Compact(b.all(".timeline a", "textContent")); !slices.Equal(actions, []string{"bond.strengthen"}) {
		t.Errorf("the filter leaves %v", actions)
	}

	b.follow("bond.strengthen")
	b.shows("Leaf 253 · trust-chain")
	b.fits("record")
	b.checkOffer(built, log, nil)
	b.checkLadder(log)

	b.search("255")
	b.shows("Seal", "Head map")
	b.checkOffer(built, log, nil)
	b.search(logtest.Header("diary", entry).ID.String()[:12])
	b.shows("Leaf 258 · diary")
	b.search(author.Key.String())
	b.shows("This key is revoked", "Histories that this key has signed in or held", "diary")
	b.fits("search-key")
	b.search("9999")
	b.shows("No match", "Not offered", "at least 8 digits")
	b.fits("search-nothing")
	b.do(chromedp.NavigateBack())
	b.shows("This key is revoked")

	b.checkPolicy()
	log.Stop()
	b.search("1")
	b.shows("cannot be reached")
}

// startWitnessed starts a log with one witness that cosigns and one that is away.
func startWitnessed(t *testing.T) *logtest.Log {
	up, away := logtest.NewWitness(t, "example.com/north", witness.Ed25519), logtest.NewWitness(t, "example.com/south", witness.Ed25519)
	log := logtest.New(t, personality.Config{Witnesses: fmt.Appendf(nil,
		"witness north %s %s\nwitness south %s %s\ngroup either 1 north south\nquorum either\n", up.VKey, up.URL, away.VKey, away.URL)})
	up.Config.Logs = log.Policy()
	up.Restart()
	return log.Restart().AwaitReady()
}

// checkOffer demands that the command which the view offers succeed.
func (b *tab) checkOffer(built rig.Bin, log *logtest.Log, input []byte) {
	b.t.Helper()
	_, err := b.runOffer(built, log, input)
	fixture.OK(b.t, err)
}

// runOffer downloads the view's proof, runs the command that it shows, and returns what that prints.
func (b *tab) runOffer(built rig.Bin, log *logtest.Log, input []byte) (string, error) {
	b.t.Helper()
	dir, command := b.t.TempDir(), strings.Fields(b.all("pre.command", "textContent")[0])
	proof := eval[string](b, `fetch(document.querySelector("a[download]").href).then(r => r.text())`)
	for name, data := range map[string][]byte{"policy": log.Policy(), "FILE": input, b.all("a[download]", "download")[0]: []byte(proof)} {
		fixture.OK(b.t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		if i := slices.Index(command, name); i >= 0 {
			command[i] = filepath.Join(dir, name)
		}
	}
	return built.Run(b.t.Context(), command[0], append(command[1:], "--no-pins")...)
}

// checkLadder holds the drawing of leaf 253 in a tree of 261 against the path.
func (b *tab) checkLadder(log *logtest.Log) {
	var proof struct {
		Path []string `json:"inclusion_path"`
	}
	fixture.OK(b.t, json.Unmarshal(log.Get("/v1/proof/inclusion?index=253").Body, &proof))
	slices.Reverse(proof.Path)
	if drawn := b.all(".ladder li:not(.end) .node", "title"); !slices.Equal(drawn, proof.Path) {
		b.t.Errorf("the drawn hashes are %v, want %v", drawn, proof.Path)
	}
	for side, want := range map[string]string{
		"left":  "leaves 0–127, leaves 128–191, leaves 192–223, leaves 224–239, leaves 240–247, leaves 248–251, leaf 252",
		"right": "leaves 256–260, leaves 254–255",
	} {
		if got := strings.Join(b.all(".ladder ."+side+" .node > span", "textContent"), ", "); got != want {
			b.t.Errorf("on the %s are %s", side, got)
		}
	}
}

// checkPolicy checks the content security policy, which is the second line of defence, should a script ever slip.
func (b *tab) checkPolicy() {
	if !eval[bool](b, `(() => { try { document.createElement("p").innerHTML = "<b>"; return false } catch { return true } })()`) {
		b.t.Error("the policy lets a string become HTML")
	}
	elsewhere := logtest.NewServer(b.t)
	elsewhere.Handle(http.NotFoundHandler())
	if eval[bool](b, `fetch(%q, {mode: "no-cors"}).then(() => true, () => false)`, elsewhere.URL) {
		b.t.Error("the policy lets the page reach another server")
	}
}
