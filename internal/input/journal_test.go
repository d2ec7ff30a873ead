package input_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode/utf16"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// journalLines returns the lines of a journal of n entries, each with its line end.
func journalLines(n int) (chain, payloads []string) {
	var previous [sha256.Size]byte
	for seq := range uint64(n) {
		payload := fmt.Sprintf(`{"seq":%d,"salt":"%032x","data":{"city":"Tromsø"}}`, seq, seq)
		line, hash := trustchain.Entry{
			Seq: seq, Time: logtest.Epoch, DID: "did:soul:aria", Action: "tool.call", PayloadHash: sha256.Sum256([]byte(payload)), PrevHash: previous,
		}.Sign(sample.Key("aria"))
		chain, payloads, previous = append(chain, string(line)+"\n"), append(payloads, payload+"\n"), hash
	}
	return chain, payloads
}

func saveJournal(t *testing.T, dir, chain, payloads string) string {
	fixture.OK(t, os.WriteFile(filepath.Join(dir, journal.ChainFile), []byte(chain), 0o600))
	fixture.OK(t, os.WriteFile(filepath.Join(dir, journal.PayloadsFile), []byte(payloads), 0o600))
	return dir
}

func asUTF16(s string) string {
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + s)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	return string(wide)
}

func caveatCodes(r *verifier.Report) string {
	var codes []string
	for _, c := range r.Caveats {
		codes = append(codes, c.Code)
	}
	return strings.Join(codes, " ")
}

func TestVerdictsOnJournals(t *testing.T) {
	c, p := journalLines(4)
	chain, payloads := c[0]+c[1]+c[2], p[0]+p[1]+p[2]
	log := logtest.Start(t)
	log.Submit([]byte(chain))
	ends := func(s, end string) string { return strings.ReplaceAll(s, "\n", end) }
	edited := strings.Replace(p[1], "Tromsø", "Oslo", 1)
	for name, test := range map[string]struct {
		chain, payloads string
		status          verifier.Status
		caveats, reason string
	}{
		"whole":                   {chain, payloads, verifier.Valid, "", ""},
		"CRLF and a mark":         {"\ufeff" + ends(chain, "\r\n"), "\ufeff" + ends(payloads, "\r\n"), verifier.Valid, "", ""},
		"CR":                      {ends(chain, "\r"), ends(payloads, "\r"), verifier.Valid, "", ""},
		"blank lines":             {ends(chain, " \n\n"), "\n" + ends(payloads, "\t\n\n"), verifier.Valid, "", ""},
		"UTF-16":                  {asUTF16(chain), asUTF16(payloads), verifier.Valid, "", ""},
		"no last line end":        {strings.TrimSpace(chain), strings.TrimSpace(payloads), verifier.Valid, "", ""},
		"reordered payloads":      {chain, p[2] + p[0] + p[1], verifier.Valid, "", ""},
		"repeated payload":        {chain, payloads + p[1], verifier.Valid, "duplicate", ""},
		"deleted payload":         {chain, p[0] + p[2], verifier.Valid, "withheld", ""},
		"no payloads":             {chain, "", verifier.Valid, "withheld", ""},
		"payload with no entry":   {chain, payloads + p[3], verifier.Valid, "unchecked", ""},
		"torn payload":            {chain, payloads + p[3][:len(p[3])-5], verifier.Valid, "unchecked", ""},
		"torn entry":              {chain + c[3][:99], payloads + p[3], verifier.Valid, "unchecked unchecked", ""},
		"zeros from a crash":      {chain + "\x00\x00\x00", payloads, verifier.Valid, "unchecked", ""},
		"copy cut in a payload":   {chain, payloads[:len(payloads)-9], verifier.Valid, "withheld unchecked", ""},
		"changed payload":         {chain, p[0] + edited + p[2], verifier.Tampered, "", "changed payload at seq 1"},
		"changed twin":            {chain, payloads + strings.TrimSpace(edited), verifier.Tampered, "", "changed payload at seq 1"},
		"payload made invalid":    {chain, p[0] + p[1][:30] + "\n" + p[2], verifier.Tampered, "", "seq 1"},
		"payload respelled":       {chain, p[0] + strings.ReplaceAll(p[1], ":", ": ") + p[2], verifier.Tampered, "", "seq 1"},
		"changed entry":           {strings.Replace(chain, "tool.call", "tool.fall", 1), payloads, verifier.Tampered, "", "bad signature"},
		"last action deleted":     {c[0] + c[1], p[0] + p[1], verifier.Truncated, "", "it ends at seq 1"},
		"logged entry torn":       {chain[:len(chain)-9], payloads, verifier.Truncated, "unchecked unchecked", "it ends at seq 1"},
		"not yet logged":          {chain + c[3], payloads + p[3], verifier.Unanchored, "", "it runs to seq 3"},
		"empty":                   {"", "", verifier.Error, "", "names no identity"},
		"a note among payloads":   {chain, p[0] + "# mine\n" + p[1] + p[2], verifier.Error, "", "payloads.jsonl: line 2 is not a JSON object"},
		"payloads in a code page": {chain, strings.ReplaceAll(payloads, "ø", "\xf8"), verifier.Error, "withheld", "line 1 is not UTF-8"},
		"a note and a cut":        {c[0] + c[1], p[0] + p[1] + "junk\n", verifier.Truncated, "", "it ends at seq 1"},
		"a note and a change":     {chain, "junk\n" + p[0] + edited + p[2], verifier.Tampered, "", "changed payload at seq 1"},
		"torn line in the middle": {c[0] + c[1][:99] + "\n" + c[2], payloads, verifier.Error, "", "chain.jsonl: line 2"},
	} {
		t.Run(name, func(t *testing.T) {
			in := verifier.Input{Path: saveJournal(t, t.TempDir(), test.chain, test.payloads)}
			r := logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), in, verifier.ChainOptions{}), test.status, test.reason)
			if got := caveatCodes(r); got != test.caveats {
				t.Errorf("the caveats are %q, want %q", got, test.caveats)
			}
		})
	}

	emptied := verifier.Input{Path: saveJournal(t, t.TempDir(), "", "")}
	logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), emptied, verifier.ChainOptions{Identity: "did:soul:aria"}), verifier.Truncated)
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestAJournalThatGrowsDuringItsCheckIsNotTruncated(t *testing.T) {
	c, p := journalLines(4)
	log := logtest.Start(t)
	dir := saveJournal(t, t.TempDir(), c[0], p[0])
	grow := sync.OnceFunc(func() {
		saveJournal(t, dir, strings.Join(c, ""), strings.Join(p, ""))
		log.Submit([]byte(c[0] + c[1] + c[2]))
	})
	growing := &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
		grow()
		return http.DefaultTransport.RoundTrip(r)
	})}
	r := log.Verifier(verifier.Options{Client: growing, Strict: true}).Chain(t.Context(), verifier.Input{Path: dir}, verifier.ChainOptions{})
	if logtest.Expect(t, r, verifier.Valid); r.Records != 3 {
		t.Errorf("the verdict is on %d records", r.Records)
	}
}

func TestAJournalIsSubmittedAndProved(t *testing.T) {
	c, p := journalLines(3)
	log, ctx := logtest.Start(t), t.Context()
	sound := verifier.Input{Path: saveJournal(t, t.TempDir(), strings.Join(c, ""), strings.Join(p, ""))}
	changed := verifier.Input{Path: saveJournal(t, t.TempDir(), strings.Join(c, ""), strings.Replace(p[0], "city", "town", 1))}

	_, err := log.Client().Submit(ctx, changed, client.Options{})
	logtest.Contains(t, fmt.Sprint(err), "changed payload at seq 0")
	if result := fixture.Must(log.Client().Submit(ctx, sound, client.Options{})); result.Logged != 3 {
		t.Errorf("submit gives %+v", result)
	}
	headProof, _, err := log.Client().Prove(ctx, changed)
	fixture.OK(t, err)
	offline, opts := fixture.Must(verifier.New(log.Policy(), verifier.Options{})), verifier.ChainOptions{Proof: &verifier.Input{Data: headProof}}
	logtest.Expect(t, offline.Chain(ctx, sound, opts), verifier.Valid)
	logtest.Expect(t, offline.Chain(ctx, changed, opts), verifier.Tampered)
}

func TestOnlyADirectoryWithAChainIsAJournal(t *testing.T) {
	dir := saveJournal(t, t.TempDir(), "", "")
	if !input.IsJournal(dir) || slices.ContainsFunc([]string{t.TempDir(), filepath.Join(dir, journal.ChainFile)}, input.IsJournal) {
		t.Error("IsJournal is wrong")
	}
	fixture.OK(t, os.WriteFile(filepath.Join(dir, "soul.json"), []byte("{}"), 0o600))
	_, err := input.Read(input.Source{Path: dir})
	logtest.Contains(t, fmt.Sprint(err), "both a journal's chain.jsonl and a soul's soul.json")
}
