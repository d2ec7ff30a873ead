package verifier_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

var writeCorpus = flag.Bool("verdict.corpus", false, "write testdata/verdicts anew, from the stages")

func outcome(r *verifier.Report) expectation {
	got := expectation{Status: r.Status, Suspects: len(r.Suspects), Revoked: len(r.Revoked)}
	if r.Status == verifier.Valid || r.Status == verifier.Qualified {
		got.Caveats = []string{}
		for _, c := range r.Caveats {
			got.Caveats = append(got.Caveats, c.Code)
		}
		slices.Sort(got.Caveats)
		got.Caveats = slices.Compact(got.Caveats)
	}
	return got
}

func expect(t *testing.T, way string, r *verifier.Report, want expectation) {
	t.Helper()
	if got := outcome(r); !reflect.DeepEqual(got, want) || r.Valid != (want.Status == verifier.Valid) {
		t.Errorf("by %s: got %+v (%s), want %+v", way, got, r.Reason, want)
	}
}

// proofFor returns the proof file for a trial, and what it should give.
func (s *stage) proofFor(t *testing.T, c *trial) ([]byte, expectation) {
	log := fixture.Must(client.New(client.Config{Policy: s.Policy(), Log: "http://127.0.0.1:1", Client: &http.Client{Transport: direct{s.Log}}}))
	file, _, err := log.Prove(t.Context(), data(c.input))
	if err != nil { // the input cannot be read, so any proof will do
		file = fixture.Must(s.Prove(schema.History{Kind: "trust-chain", Subject: "did:soul:nobody"}).Marshal())
	}
	if c.change != nil {
		p := fixture.Must(proof.ParseHeads(file))
		c.change(p)
		file = fixture.Must(p.Marshal())
	}
	if c.byFile != "" {
		return file, expectation{Status: c.byFile, Revoked: c.revokedByFile}
	}
	return file, c.want
}

func TestEveryTrialOfEveryStage(t *testing.T) {
	fixture.Slow(t)
	for _, s := range stages() {
		for _, c := range s.trials {
			t.Run(s.name+"/"+c.name, func(t *testing.T) {
				opts := verifier.Options{Strict: c.strict}
				file, want := s.proofFor(t, c)
				r := offline(s.Log, opts).ChainOf(t.Context(), c.identities, []verifier.Input{data(c.input)}, verifier.ChainOptions{Kind: c.kind, Partial: c.partial, Proof: new(data(file))})
				expect(t, "a proof file", r, want)
				if c.change != nil {
					logtest.Contains(t, r.Reason, c.words...)
					return
				}
				for way, scan := range map[string]bool{"a head proof": false, "a scan": true} {
					r := serve(t, s.Log, opts).ChainOf(t.Context(), c.identities, []verifier.Input{data(c.input)}, verifier.ChainOptions{Kind: c.kind, Partial: c.partial, Scan: scan})
					expect(t, way, r, c.want)
					logtest.Contains(t, r.Reason, c.words...)
				}
			})
		}
	}
}

// A corpusCase is one of testdata/verdicts/cases.json, which the README there describes.
type corpusCase struct {
	Name       string      `json:"name"`
	Command    string      `json:"command"`
	Policy     string      `json:"policy"`
	Kind       string      `json:"input_kind,omitempty"`
	Input      string      `json:"input,omitempty"`
	Proof      string      `json:"proof,omitempty"`
	Receipt    string      `json:"receipt,omitempty"`
	Identities []string    `json:"identity,omitempty"`
	DemandKind string      `json:"kind,omitempty"`
	Strict     bool        `json:"strict,omitempty"`
	Partial    bool        `json:"partial,omitempty"`
	Expect     expectation `json:"expect"`
}

func TestTheCorpus(t *testing.T) {
	if *writeCorpus {
		(&corpusWriter{t: t, paths: map[string]string{}}).writeAll()
	}
	var cases []corpusCase
	fixture.OK(t, json.Unmarshal(fixture.Read(t, "verdicts/cases.json"), &cases))
	if len(cases) == 0 {
		t.Fatal("the corpus is empty")
	}
	file := func(name string) *verifier.Input {
		if name == "" {
			return nil
		}
		return &verifier.Input{Path: fixture.Path("verdicts/" + name)}
	}
	for _, c := range cases {
		v := fixture.Must(verifier.New(fixture.Read(t, "verdicts/"+c.Policy), verifier.Options{MaxAge: -1, Strict: c.Strict}))
		if c.Command == "receipt" {
			expect(t, c.Name, v.Receipts(t.Context(), file(c.Input), *file(c.Receipt)), c.Expect)
		} else {
			opts := verifier.ChainOptions{Kind: c.DemandKind, Partial: c.Partial, Proof: file(c.Proof)}
			expect(t, c.Name, v.ChainOf(t.Context(), c.Identities, []verifier.Input{*file(c.Input)}, opts), c.Expect)
		}
	}
}

type corpusWriter struct {
	t     *testing.T
	paths map[string]string // by content, so that cases share files
	cases []corpusCase
}

var (
	notInName = regexp.MustCompile(`[^a-z0-9]+`)
	// stampLine is the log's second signature, whose time would make each copy of one proof differ.
	stampLine = regexp.MustCompile(`— [^ ]+ [A-Za-z0-9+/=]{104}\\n`)
)

func (w *corpusWriter) save(dir, name, suffix string, content []byte) string {
	key := dir + stampLine.ReplaceAllString(string(content), "")
	if w.paths[key] == "" {
		w.paths[key] = dir + "/" + strings.Trim(notInName.ReplaceAllString(strings.ReplaceAll(strings.ToLower(name), "'", ""), "-"), "-") + suffix
		path := fixture.Path("verdicts/" + w.paths[key])
		fixture.OK(w.t, cmp.Or(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content, 0o644)))
	}
	return w.paths[key]
}

func kindOf(content []byte) string {
	in, err := input.Read(input.Source{Data: content})
	if err != nil {
		return ""
	}
	return in.Kind.Name
}

func (w *corpusWriter) writeAll() {
	for _, entry := range fixture.Must(os.ReadDir(fixture.Path("verdicts"))) {
		if entry.IsDir() && entry.Name() != foundDir {
			fixture.OK(w.t, os.RemoveAll(fixture.Path("verdicts/"+entry.Name())))
		}
	}
	for _, s := range stages() {
		for _, c := range s.trials {
			file, want := s.proofFor(w.t, c)
			w.cases = append(w.cases, corpusCase{
				Name: s.name + ": " + c.name, Command: "chain", Policy: w.save(s.name, "policy", "", s.Policy()),
				Kind: kindOf(c.input), Input: w.save(s.name, c.name, ".json", c.input), Proof: w.save(s.name, c.name, ".proof", file),
				Identities: c.identities, DemandKind: c.kind, Strict: c.strict, Partial: c.partial, Expect: want,
			})
		}
	}
	for _, c := range receiptTrials(w.t) {
		one := corpusCase{
			Name: "receipts: " + c.name, Command: "receipt", Policy: w.save("receipts", c.policyName, ".policy", c.policy),
			Receipt: w.save("receipts", c.name, ".tlog-proof", c.receipt), Expect: c.want,
		}
		if c.record != nil {
			one.Kind, one.Input = kindOf(c.record), w.save("receipts", c.name, ".json", c.record)
		}
		w.cases = append(w.cases, one)
	}
	var rows []string
	for _, c := range append(w.cases, foundCases(w.t)...) {
		rows = append(rows, string(encode(c)))
	}
	fixture.OK(w.t, os.WriteFile(fixture.Path("verdicts/cases.json"), []byte("[\n"+strings.Join(rows, ",\n")+"\n]\n"), 0o644))
}

type receiptTrial struct {
	name, policyName        string
	policy, receipt, record []byte
	want                    expectation
}

// withUnknownField adds the field 23: 0 to a CBOR map of fewer than 23 fields.
func withUnknownField(cborMap []byte) []byte {
	return slices.Concat([]byte{cborMap[0] + 1}, cborMap[1:], []byte{23, 0})
}

func receiptTrials(t *testing.T) (trials []receiptTrial) {
	s, key := newStage("receipts"), sample.Key("a")
	records := [][]byte{
		logtest.Chain("aria", 1).Lines[0], note("a", 0), sample.EventLine(sample.Event(key, 0, "text")),
		sample.Object("agent", "an object"), sample.Reference(key, "agent", 0, "an object", "text"), ledgerLine,
	}
	for _, line := range records {
		s.Add(kindOf(line), line)
	}
	s.rotateAsOperator(diaryOf("a"), "b")
	s.Add("diary", note("b", 1))
	delegated := logtest.Chain("moss", 1)
	delegate(delegated, "did:soul:helper")
	s.Add("trust-chain", delegated.Lines...)
	policy, policyName := s.Policy(), "no witness"
	add := func(name string, receipt, record []byte, status verifier.Status, caveats ...string) {
		want := expectation{Status: status}
		if status == verifier.Valid {
			want.Caveats = append([]string{}, caveats...)
		}
		trials = append(trials, receiptTrial{name: name, policyName: policyName, policy: policy, receipt: receipt, record: record, want: want})
	}
	text := func(index int) []byte { return s.Receipt(index).Append(nil) }
	lie := func(index int, edit func(*schema.Leaf)) []byte {
		twin := s.Twin()
		twin.Leaves = slices.Clone(s.Leaves)
		twin.Edit(index, edit)
		return twin.Receipt(index).Append(nil)
	}

	for i, line := range records {
		kind := kindOf(line)
		if kind == "object" {
			add("with its object", text(i), line, verifier.Valid, "unsigned")
		} else {
			add("with its "+kind, text(i), line, verifier.Valid)
		}
		add("an unknown field in a leaf of the kind "+kind, lie(i, func(l *schema.Leaf) { l.Public = withUnknownField(l.Public) }), nil, verifier.LogFault)
		add("an unknown field in the summary of the kind "+kind, lie(i, func(l *schema.Leaf) {
			if l.Summary == nil {
				l.Summary = []byte{0xa0}
			}
			l.Summary = withUnknownField(l.Summary)
		}), nil, verifier.LogFault)
	}
	add("an event alone", text(2), nil, verifier.Valid, "unchecked")
	add("the operator's rotation", text(6), nil, verifier.Valid, "operator")
	add("under a later key", text(7), nil, verifier.Valid, "unchecked")
	add("an entry under another id", text(1), changed(records[1], object{"id": "another"}), verifier.Valid, "unchecked")
	add("for another record", text(1), note("a", 5), verifier.Tampered)
	add("an entry as it is listed", text(1), listed("a", records[1]), verifier.Valid)
	add("a listed entry with a logged signature", text(1), listed("a", changed(note("a", 5), object{"contentSignature": decode[object](records[1])["contentSignature"]})), verifier.Tampered)
	add("a listed entry under another key", text(1), listed("b", records[1]), verifier.Error)
	add("a reference as it is listed", text(4), keyless(records[4]), verifier.Valid)
	add("a listed reference with another context", text(4), changed(keyless(records[4]), object{"context": "other"}), verifier.Tampered)
	add("a delegated entry", text(9), nil, verifier.Valid, "delegated")
	add("a delegated entry outside its chain", text(9), delegated.Lines[1], verifier.Valid, "delegated")
	add("a delegated entry with its chain", text(9), delegated.JSON(2), verifier.Valid, "delegated")
	add("a delegated entry in a leaf of format 1", lie(9, func(l *schema.Leaf) { l.Format2 = false }), nil, verifier.LogFault)
	add("a delegated entry in another chain's leaf", lie(9, func(l *schema.Leaf) { l.Subject = "did:soul:helper" }), nil, verifier.LogFault)
	add("a forged signature", lie(0, func(l *schema.Leaf) { l.Public[len(l.Public)-9] ^= 1 }), nil, verifier.LogFault)
	add("a leaf of a newer kind", lie(0, func(l *schema.Leaf) { l.Kind = "telegram" }), nil, verifier.Error)
	moved := s.Receipt(0)
	moved.Index++
	add("at another index", moved.Append(nil), nil, verifier.Tampered)
	add("signed by another key", forge.New(s.Log.Origin).Add("trust-chain", records[0]).Receipt(0).Append(nil), nil, verifier.Tampered)
	add("cut short", text(0)[:200], nil, verifier.Error)

	log, _ := logtest.Embedded.Witnessed(t, personality.Config{Origin: "example.com/cosigned", QuorumWait: time.Minute}, 1, 1)
	policy, policyName = regexp.MustCompile(` http://\S+`).ReplaceAll(log.Policy(), nil), "one witness"
	cosigned := log.Submit(records[0]).Last.Text
	add("cosigned", []byte(cosigned), records[0], verifier.Valid)
	add("without its cosignature", regexp.MustCompile(`— example.com/w1 .*\n`).ReplaceAll([]byte(cosigned), nil), records[0], verifier.Error)
	return trials
}

func TestEveryReceiptTrial(t *testing.T) {
	for _, c := range receiptTrials(t) {
		var record *verifier.Input
		if c.record != nil {
			record = new(data(c.record))
		}
		expect(t, fmt.Sprintf("%q", c.name), fixture.Must(verifier.New(c.policy, verifier.Options{})).Receipts(t.Context(), record, data(c.receipt)), c.want)
	}
}
