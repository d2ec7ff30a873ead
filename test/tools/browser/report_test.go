package browser

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/test/tools/rig"
)

// A handover is the files that a team gives to an auditor.
type handover map[string][]byte

// openReport checks a handover against a log, and opens the page from the disk.
func (b *tab) openReport(built rig.Bin, url string, policy []byte, files handover, flags ...string) {
	b.t.Helper()
	dir := b.t.TempDir()
	folder, page := filepath.Join(dir, "fleet"), filepath.Join(dir, "report.html")
	fixture.OK(b.t, os.Mkdir(folder, 0o700))
	fixture.OK(b.t, os.WriteFile(filepath.Join(dir, "policy"), policy, 0o600))
	for name, data := range files {
		fixture.OK(b.t, os.WriteFile(filepath.Join(folder, name), data, 0o600))
	}
	args := []string{"fleet", "--policy", filepath.Join(dir, "policy"), "--log", url, "--no-pins", "--max-age", "0", "--html", page, folder}
	if _, err := built.Run(b.t.Context(), "pinlog-verify", append(args, flags...)...); !strings.Contains(err.Error(), "exit status 1") {
		b.t.Fatal(err)
	}
	b.do(chromedp.Navigate("file://" + page))
}

func TestFleetReport(t *testing.T) {
	b, built := openTab(t), rig.Bin(t.TempDir())
	fixture.OK(t, built.Build(t.Context()))

	log, files := forge.New("example.com/log"), handover{}
	var chains []*sample.Chain
	for _, name := range []string{"billing", "deploy", "support", "research", "review", "triage"} {
		chains = append(chains, logtest.Chain(name, 0))
	}
	for day := range 40 {
		for i, c := range chains {
			log.Add("trust-chain", c.Grow(1+(day*7+i*3)%5*(day%7/2))...)
		}
		log.Now = log.Now.Add(24 * time.Hour)
	}
	for _, c := range chains[1:] {
		files[c.DID[len("did:soul:"):]+".json"] = c.JSON(len(c.Lines))
	}
	files["deploy.json"] = chains[1].JSON(20)
	notary := logtest.Notary{Origin: log.Origin, Operator: log.Operator()}
	log.Add("statement", notary.Revoke(notary.Operator, logtest.Signer("support").Key, 500))
	server := logtest.NewServer(t)
	server.Handle(log)
	b.openReport(built, server.URL, log.Policy(), files)
	b.fits("report")
	b.lists("#verdict .status", "truncated")
	b.lists("#totals strong", "2", "1", "3")
	b.lists(".finding h3 code", "did:soul:deploy", "did:soul:support", "did:soul:billing")
	logtest.Contains(t, b.all("body", "innerText")[0], "Not handed over: 1", "Next step. Ask its owner for it", "by THE OPERATOR", "Each bar is 1 day", "Nobody but the log's operator")
	if highest := eval[int](b, `Math.max(...[...document.querySelectorAll(".slot .bar")].map(e => e.offsetHeight))`); highest < 150 {
		t.Errorf("the highest bar has %d pixels", highest)
	}

	b.checkHostileReport(built)
}

func (b *tab) checkHostileReport(built rig.Bin) {
	const markup = `<img src=x onerror=alert(1)><b>"'><script>alert(2)<\script>`
	hostile := markup + "\u202egnp" + strings.Repeat("w", 100)
	log := startWitnessed(b.t)
	chain := func(name string) *sample.Chain {
		c := sample.NewChain(hostile+"\n"+name, sample.Key(name), logtest.Epoch)
		c.Add(hostile)
		c.Add(hostile)
		log.Submit(c.JSON(2))
		return c
	}
	whole, cut, rekeyed := chain("whole"), chain("cut"), chain("rekeyed")
	chain("withheld")
	notary := log.Notary()
	log.State(notary.Rotate(logtest.Header("trust-chain", rekeyed.Lines[0]).History, notary.Operator, logtest.Signer("next"), 1)).Expect(b.t, 200)
	entry := sample.LedgerEntry{Tenant: markup, Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: hostile, Content: "private text"}
	b.openReport(built, log.URL, log.Policy(), handover{
		hostile + "1.json": []byte(strings.Replace(string(whole.JSON(2)), "{", `{"<b>field\u202e": 1, `, 1)),
		hostile + "2.json": cut.JSON(1),
		hostile + "3.json": rekeyed.JSON(2),
		hostile + "4.json": entry.Sign(sample.Key("actor")),
		hostile + "5.json": []byte(markup),
		hostile + "6.txt":  []byte(markup),
	}, "--prefix", markup)
	b.fits("report-hostile")
	shown := b.all("body", "innerText")[0]
	logtest.Contains(b.t, shown, markup+`\u202egnp`, `\nwithheld`, "--out PATH SUBJECT", "north", "<b>field", "6.txt", "by THE OPERATOR")
	if strings.ContainsRune(shown, '\u202e') || strings.Contains(shown, "private text") || len(b.all("img, b, script, a", "tagName")) > 0 {
		b.t.Errorf("the page takes an author's text for more than text, or shows content:\n%s", shown)
	}
	if eval[bool](b, `fetch(%q, {mode: "no-cors"}).then(() => true, () => false)`, log.URL) {
		b.t.Error("the policy lets the page reach a server")
	}
}
