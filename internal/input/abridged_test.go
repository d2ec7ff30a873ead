package input_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func takeAllAsLong(t testing.TB) {
	size := input.LongSize
	t.Cleanup(func() { input.LongSize = size })
	input.LongSize = 0
}

// summary returns all that a verdict takes from an input.
func summary(in *input.Parsed, err error) string {
	if err != nil {
		return err.Error()
	}
	defer in.Close()
	var records []string
	for page, err := range in.AllPages() {
		if err != nil { // Only an entry that does not verify may fail to come back.
			records = nil
			break
		}
		for _, r := range page {
			records = append(records, r.Header().ID.String()+string(r.Content()))
		}
	}
	fault := in.Kind.Check(&in.File, record.Options{Whole: true})
	if fault != nil {
		records = []string{fault.Message}
	}
	f := in.File
	return fmt.Sprint(in.Kind.Name, in.SoulName, f.Len(), records, f.Named, f.Alias, f.Unknown, f.WithUnknown, f.Delegated, f.Backdated, f.Disowned != nil, f.Journal)
}

// readBothWays demands that an input reads the same abridged as whole, and returns how many entries were left out.
func readBothWays(t *testing.T, s input.Source) (leftOut int) {
	t.Helper()
	whole, err := input.Read(s)
	want := summary(whole, err)
	abridged, err := input.ReadAbridged(s, time.Time{})
	if err == nil {
		leftOut = abridged.Abridged
	}
	if got := summary(abridged, err); got != want {
		t.Errorf("abridged, it reads as\n%.2000s\nand whole as\n%.2000s", got, want)
	}
	if s.Data != nil {
		s.Data, s.Reader = nil, bytes.NewReader(s.Data)
		piped, err := input.ReadAbridged(s, time.Time{})
		if err == nil && piped.Abridged != leftOut {
			t.Errorf("from a stream, %d entries are left out, and not %d", piped.Abridged, leftOut)
		}
		if got := summary(piped, err); got != want {
			t.Errorf("from a stream, it reads as\n%.2000s\nand whole as\n%.2000s", got, want)
		}
	}
	return leftOut
}

func TestEveryLayoutOfALongChainIsAbridgedOrReadWhole(t *testing.T) {
	takeAllAsLong(t)
	c := logtest.Chain("aria", 1100) // more than a page
	n, bare, chain := len(c.Lines), string(sample.Lines(c.Lines...)), string(c.JSON(1100))
	list := string(bytes.Join(c.Lines, []byte(",")))
	var indented bytes.Buffer
	fixture.OK(t, json.Indent(&indented, []byte(chain), "", "  "))
	for name, layout := range map[string]struct {
		content  string
		abridged bool
	}{
		"lines":                       {bare, true},
		"lines from Windows":          {"\ufeff" + strings.ReplaceAll(bare, "\n", "\r\n"), true},
		"an array":                    {"[" + list + "]", true},
		"chain.json":                  {chain, true},
		"indented":                    {indented.String(), true},
		"with other members":          {`{"v":1,"did":"` + c.DID + `","entries":[` + list + `],"note":"x"}`, true},
		"an archive":                  {string(fixture.Must(c.Archive("Aria", n))), true},
		"UTF-16":                      {asUTF16(bare), false},
		"the did last":                {`{"entries":[` + list + `],"did":"did:soul:other"}`, false},
		"the did twice":               {`{"did":"` + c.DID + `","entries":[` + list + `],"did":"did:soul:other"}`, false},
		"the entries twice":           {`{"did":"` + c.DID + `","entries":[` + list + `],"entr\u0069es":[]}`, false},
		"another kind's field last":   {`{"did":"` + c.DID + `","entries":[` + list + `],"subjectId":"x"}`, false},
		"an entry after a chain.json": {chain + string(c.Lines[0]), false},
		"a chain.json after entries":  {bare + string(c.JSON(1)), false},
		"cut short":                   {chain[:len(chain)-3], false},
		"an array cut short":          {"[" + list, false},
		"not UTF-8":                   {bare[:len(bare)-2] + ",\"summary\":\"\xe9\"}\n", false},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "input")
			fixture.OK(t, os.WriteFile(path, []byte(layout.content), 0o600))
			for _, source := range []input.Source{{Path: path}, {Data: []byte(layout.content)}} {
				if leftOut := readBothWays(t, source); (leftOut == n-2) != layout.abridged {
					t.Errorf("%d entries were left out", leftOut)
				}
			}
		})
	}
}

func TestALongJournalIsAbridged(t *testing.T) {
	takeAllAsLong(t)
	chain, payloads := journalLines(12)
	edited := func(i int, with ...string) []string { return slices.Replace(slices.Clone(payloads), i, i+1, with...) }
	for name, c := range map[string]struct {
		chain, payloads []string
		leftOut         int
	}{
		"whole":                {chain, payloads, 10},
		"no payloads":          {chain, nil, 10},
		"one withheld":         {chain, edited(5), 10},
		"one changed":          {chain, edited(5, `{"seq":5}`+"\n"), 8},
		"a stray one":          {chain[:11], payloads, 9},
		"torn lines":           {append(chain[:11:11], chain[11][:40]), edited(11, payloads[11][:20]), 9},
		"one repeated":         {chain, edited(5, payloads[5], payloads[5]), 0},
		"two out of order":     {chain, append(edited(5), payloads[5]), 0},
		"a line that is other": {chain, edited(5, "# note\n"), 0},
	} {
		t.Run(name, func(t *testing.T) {
			dir := saveJournal(t, t.TempDir(), strings.Join(c.chain, ""), strings.Join(c.payloads, ""))
			if leftOut := readBothWays(t, input.Source{Path: dir}); leftOut != c.leftOut {
				t.Errorf("%d entries were left out, and not %d", leftOut, c.leftOut)
			}
		})
	}
}

func TestALongChainIsReadWholeWithoutATemporaryDirectory(t *testing.T) {
	takeAllAsLong(t)
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, filepath.Join(t.TempDir(), "missing"))
	}
	if leftOut := readBothWays(t, input.Source{Data: logtest.Chain("aria", 9).JSON(9)}); leftOut != 0 {
		t.Errorf("%d entries were left out", leftOut)
	}
}

func TestLongChainsAreSubmittedFromWhereTheLogEnds(t *testing.T) {
	takeAllAsLong(t)
	log, aria, moss := logtest.Start(t), logtest.Chain("aria", 700), logtest.Chain("moss", 700)
	submit := func(n int, opts client.Options, logged, already int) client.Result {
		t.Helper()
		var mixed [][]byte
		for i := range n {
			mixed = append(mixed, aria.Lines[i], moss.Lines[i])
		}
		result, err := log.Client().Submit(t.Context(), verifier.Input{Data: sample.Lines(mixed...)}, opts)
		if err != nil || result.Logged != logged || result.Already != already {
			t.Fatalf("with %d entries of each chain: %+v, %v", n, result, err)
		}
		return result
	}
	submit(10, client.Options{}, 20, 0)
	receipts := t.TempDir()
	submit(15, client.Options{Receipts: receipts}, 10, 20)
	if files := fixture.Must(os.ReadDir(receipts)); len(files) != 30 {
		t.Errorf("there are %d receipts", len(files))
	}
	submit(700, client.Options{}, 1370, 30)
	if submit(700, client.Options{}, 0, 1400).Behind || !submit(600, client.Options{}, 0, 1200).Behind {
		t.Error("it is wrong about whether the input is behind")
	}

	fork := logtest.Chain("aria", 650)
	fork.Add("another.way")
	fork.Grow(100)
	_, err := log.Client().Submit(t.Context(), verifier.Input{Data: fork.JSON(751)}, client.Options{})
	logtest.Contains(t, fmt.Sprint(err), "is refused", "seq 650 is not the entry that the log holds")

	// Nothing is sent of an input with a fault, however late that comes.
	aria.Grow(1200)
	aria.Lines[1890] = bytes.Replace(aria.Lines[1890], []byte(`"action":"`), []byte(`"action":"x`), 1)
	result, err := log.Client().Submit(t.Context(), verifier.Input{Data: aria.JSON(1900)}, client.Options{})
	if logtest.Contains(t, fmt.Sprint(err), "bad signature at seq 1890"); result.Logged > 0 {
		t.Errorf("%d entries were logged", result.Logged)
	}
}

func FuzzAbridged(f *testing.F) {
	takeAllAsLong(f)
	c := logtest.Chain("aria", 4)
	f.Add(c.JSON(4))
	f.Add(sample.Lines(c.Lines...))
	f.Add([]byte(`[{"entries":[]}]{"did":"a","entries":[{}]}`))
	f.Fuzz(func(t *testing.T, data []byte) { readBothWays(t, input.Source{Data: data}) })
}
