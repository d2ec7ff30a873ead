package e2e_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	journals "example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// soakLoads are the soak's writers. Between them they send all of soakKinds.
var (
	soakLoads = []func(*soakWriter){
		(*soakWriter).chains, (*soakWriter).diary, (*soakWriter).otherKinds, (*soakWriter).record,
	}
	soakKinds = strings.Fields("trust-chain diary event object reference ledger blob rotate revoke supersede erase recorder")
)

type soakWriter struct {
	*soak
	random *rand.Rand
}

func (s *soak) notary() logtest.Notary {
	operator := fixture.Must(keyfile.Parse(fixture.Read(s.t, filepath.Join(s.dir, "log.key"))))
	origin := fixture.Must(policy.Parse(fixture.Read(s.t, filepath.Join(s.dir, "policy")))).Origins()[0]
	return logtest.Notary{Origin: origin, Operator: operator}
}

// chains grows a chain, and now and then rotates its key and retires the old one.
func (w *soakWriter) chains() {
	notary, key := w.notary(), "chain key 0"
	chain, entries := logtest.Chain("aria", 0), uint64(0)
	for n := 1; !w.stopped.Load(); n++ {
		chain.Key, chain.Lines = sample.Key(key), nil
		added := chain.Grow(1 + w.random.IntN(3))
		entries += uint64(len(added))
		w.post("trust-chain", sample.Lines(added...))
		if n%10 == 0 {
			old, next := logtest.Signer(key), fmt.Sprint("chain key ", n)
			index := w.state(record.Rotate, notary.Rotate(schema.History{Kind: "trust-chain", Subject: chain.DID}, old, logtest.Signer(next), entries-1))
			w.state(record.Revoke, notary.Revoke(old, old.Key, index+1))
			key = next
		}
	}
}

// diary writes entries, corrects some, and has the operator erase some.
func (w *soakWriter) diary() {
	notary := w.notary()
	for n := 0; !w.stopped.Load(); n += 2 {
		first := sample.DiaryEntry(sample.Key("mira"), n, "Note", fmt.Sprint("number ", n))
		second := sample.DiaryEntry(sample.Key("mira"), n+1, "Note", fmt.Sprint("number ", n+1))
		index := w.post("diary", sample.Lines(first, second))
		if n%10 == 0 {
			w.state(record.Supersede, notary.Supersede(logtest.Signer("mira"), first, second))
		}
		if n%50 == 0 {
			w.state(record.Erase, notary.Erase(logtest.Header("diary", first), index))
		}
	}
}

func (w *soakWriter) otherKinds() {
	key := sample.Key("fern")
	for n := 1; !w.stopped.Load(); n++ {
		text := fmt.Sprint("text ", n)
		w.post("event", sample.EventLine(sample.Event(key, n, text)))
		w.post("object", sample.Object("fern", text))
		w.post("reference", sample.Reference(key, "fern", n, text, "context"))
		w.post("ledger", sample.LedgerEntry{
			Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: n, Actor: "fern", Time: logtest.Epoch.Format(time.RFC3339), Content: text,
		}.Sign(key))
		w.send("blob", "/v1/blobs", w.token, []byte(strings.Repeat(text, 1+w.random.IntN(300))))
	}
}

func (s *soak) recorderAt(url string) *journals.Recorder {
	policy := fixture.Read(s.t, filepath.Join(s.dir, "policy"))
	return fixture.Must(journals.Open(journals.Config{Journal: s.journal, Policy: policy, Log: url, Token: s.token, SendPayloads: true, Wait: time.Minute}))
}

// record never sends an action again. It leaves the catching up to the recorder.
func (w *soakWriter) record() {
	for n := 0; !w.stopped.Load(); time.Sleep(10 * time.Millisecond) {
		base := w.url.Load().(string)
		if base == "" {
			continue
		}
		n++
		result, err := w.recorderAt(base).Record(w.t.Context(), "tool.call", strings.NewReader(fmt.Sprint("call ", n)))
		if !result.Saved || errors.Is(err, journals.ErrBehind) {
			w.t.Errorf("the recorder: %v", err)
			w.stopped.Store(true)
		}
		if result.Receipt != nil {
			w.keep("recorder", result.Receipt.Text)
		}
	}
}

// judgeJournal demands that the log takes all that the recorder has saved, and holds nothing else of it.
func (s *soak) judgeJournal(policy []byte) {
	_, err := s.recorderAt(s.log.URL).Flush(s.t.Context())
	fixture.OK(s.t, err)
	v := fixture.Must(verifier.New(policy, verifier.Options{Log: s.log.URL, Strict: true}))
	logtest.Expect(s.t, v.Chain(s.t.Context(), verifier.Input{Path: s.journal}, verifier.ChainOptions{}), verifier.Valid)
}

func (w *soakWriter) post(kind string, body []byte) (index uint64) {
	return w.send(kind, "/v1/entries/"+kind, w.token, body)
}

func (w *soakWriter) state(action string, statement []byte) (index uint64) {
	return w.send(action, "/v1/entries/statement", readLine(w.t, w.dir, "admin.token"), statement)
}

// send repeats a request until it has its receipts, and hangs up on some of the attempts. It returns the first record's index.
func (w *soakWriter) send(what, path, token string, body []byte) (index uint64) {
	for ; !w.stopped.Load(); time.Sleep(10 * time.Millisecond) {
		if a := w.attempt(path, token, body); a != nil {
			for _, e := range a.Entries {
				w.keep(what, e.Receipt)
			}
			w.answered.Add(1)
			return a.Entries[0].Index
		}
	}
	return 0
}

// attempt returns nil unless the answer has receipts.
func (w *soakWriter) attempt(path, token string, body []byte) *logtest.Answer {
	base, patience := w.url.Load().(string), time.Minute
	if base == "" {
		return nil
	}
	if w.random.IntN(10) == 0 {
		patience = time.Duration(w.random.IntN(3000)) * time.Microsecond
	}
	ctx, cancel := context.WithTimeout(w.t.Context(), patience)
	defer cancel()
	switch a := logtest.Do(ctx, http.MethodPost, base+path, token, body); {
	case a.Status == http.StatusOK:
		return a
	case a.Status == http.StatusAccepted:
		w.pending.Add(1)
	case a.Code == "store":
		w.refused.Add(1)
	case a.Status == 0 && ctx.Err() != nil:
		w.cut.Add(1)
	case a.Status != 0 && a.Code != "starting" && a.Code != "closing": // a gap would mean that an acknowledged entry is gone
		w.t.Errorf("%s: got %d %s: %s", path, a.Status, a.Code, a.Detail)
		w.stopped.Store(true)
	}
	return nil
}

func (s *soak) keep(what, receipt string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receipts = append(s.receipts, verifier.Input{Data: []byte(receipt)})
	s.sent[what]++
}

func (s *soak) hasSentAll() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !slices.ContainsFunc(soakKinds, func(what string) bool { return s.sent[what] == 0 })
}
