package verifier_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// behind returns a client that reaches a handler through a proxy.
func behind(log http.Handler, proxy func(w http.ResponseWriter, r *http.Request) (answered bool)) *http.Client {
	return &http.Client{Transport: direct{http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !proxy(w, r) {
			log.ServeHTTP(w, r)
		}
	})}}
}

func TestAProxysPageAccusesNobody(t *testing.T) {
	fixture.Slow(t)
	log, c := logtest.Start(t), logtest.Chain("aria", 300)
	log.Submit(c.JSON(300))
	log.Submit(sample.Object("agent", "<html>an object that looks like a page</html>"))
	address, _, err := log.Client().PutBlob(t.Context(), strings.NewReader("a blob"), 6, "")
	fixture.OK(t, err)
	logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{Token: log.Token}), verifier.Valid)

	for mediaType, page := range map[string]string{"text/html": "<html>Please sign in</html>", "application/json": `{"message":"ok"}`, "text/plain": ""} {
		for _, path := range []string{"/checkpoint", "/tile/0/", "/tile/1/", "/tile/entries/", "/v1/proof/head", "/content", "/v1/blobs/"} {
			met := false
			proxy := behind(log.Running, func(w http.ResponseWriter, r *http.Request) bool {
				if !strings.Contains(r.URL.Path, path) {
					return false
				}
				w.Header().Set("Content-Type", mediaType)
				fixture.Must(io.WriteString(w, page))
				return true
			})
			v := log.Verifier(verifier.Options{Client: proxy})
			byProof, byScan := verdicts(t, v, data(c.JSON(300)))
			for _, r := range []*verifier.Report{byProof, byScan, v.Audit(t.Context(), verifier.AuditOptions{Token: log.Token})} {
				met = met || r.Status == verifier.Error
				if r.Status.ExitCode() == 1 {
					t.Errorf("%s as %s: %s (%s)", path, mediaType, r.Status, r.Reason)
				}
			}
			err := fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: log.Token, Client: proxy})).GetBlob(t.Context(), io.Discard, address, 0, 0)
			if errors.Is(err, client.ErrBlob) || !met && err == nil {
				t.Errorf("%s as %s: the blob gave %v, and a verifier met the page: %t", path, mediaType, err, met)
			}
		}
	}
}

func TestACacheThatIgnoresTheQuery(t *testing.T) {
	a, b := logtest.Chain("a", 5), logtest.Chain("b", 5)
	log := forge.New("example.com/log").Add("trust-chain", a.Lines...).Add("trust-chain", b.Lines...).Add("diary", note("a", 0))
	kept := map[string][]byte{}
	v := offline(log, verifier.Options{Log: "http://127.0.0.1:1", Client: behind(log, func(w http.ResponseWriter, r *http.Request) bool {
		if kept[r.URL.Path] == nil {
			first := httptest.NewRecorder()
			log.ServeHTTP(first, r)
			kept[r.URL.Path] = first.Body.Bytes()
		}
		fixture.Must(w.Write(kept[r.URL.Path]))
		return true
	})})
	logtest.Expect(t, v.Chain(t.Context(), data(a.JSON(5)), verifier.ChainOptions{}), verifier.Valid)
	for _, other := range [][]byte{b.JSON(5), note("a", 0)} {
		logtest.Expect(t, v.Chain(t.Context(), data(other), verifier.ChainOptions{}), verifier.Error, "not the head proof that was asked for")
	}
	logtest.Expect(t, v.Receipts(t.Context(), nil, data(log.Receipt(5).Append(nil))), verifier.Error, "not the head proof")
}

func TestAClockThatIsBehind(t *testing.T) {
	log, c := logtest.Start(t), sample.NewChain("did:soul:aria", sample.Key("aria"), time.Now())
	log.Submit(sample.Lines(c.Grow(3)...))
	for _, step := range []struct {
		behind, maxAge time.Duration
		want           verifier.Status
		words          string
	}{
		{2 * time.Minute, 0, verifier.Valid, ""},
		{23 * time.Hour, -1, verifier.Valid, ""},
		{24 * time.Hour, 0, verifier.Stale, "check the clock"},
		{50 * 365 * 24 * time.Hour, 0, verifier.Error, "set the clock"},
	} {
		v := log.Verifier(verifier.Options{MaxAge: step.maxAge, Now: func() time.Time { return time.Now().Add(-step.behind) }})
		expectBoth(t, v, data(c.JSON(3)), step.want, step.words)
	}

	c.Time = time.Now().Add(48 * time.Hour)
	c.Grow(1)
	expectBoth(t, log.Verifier(verifier.Options{}), data(c.JSON(4)), verifier.Tampered, "in the future at seq 3")
}

func TestAnOlderProofStillShowsACut(t *testing.T) {
	c, pins := logtest.Chain("aria", 5), t.TempDir()
	log := forge.New("example.com/log").Add("trust-chain", c.Lines...).Add("diary", note("a", 0), note("a", 1))
	ofChain, ofDiary := data(fixture.Must(log.Prove(history(c)).Marshal())), data(fixture.Must(log.Prove(diaryOf("a")).Marshal()))
	log.Add("statement", logtest.Notary{Origin: log.Origin}.Rotate(history(c), signer("aria"), signer("next"), 4))
	c.Key = sample.Key("next")
	log.Add("trust-chain", c.Grow(1)...).Add("diary", note("a", 2))
	logtest.Expect(t, serve(t, log, verifier.Options{Pins: pins}).Pin(t.Context()), verifier.Valid)

	for wayOut, opts := range map[string]verifier.Options{"--no-pins": {Pins: pins}, "--max-age": {Now: func() time.Time { return time.Now().Add(48 * time.Hour) }}} {
		check := func(input []byte, proof verifier.Input, want verifier.Status, words ...string) {
			t.Helper()
			logtest.Expect(t, offline(log, opts).Chain(t.Context(), data(input), verifier.ChainOptions{Proof: &proof}), want, words...)
		}
		check(c.JSON(3), ofChain, verifier.Truncated, "not current")
		check(sample.Lines(note("a", 0), note("a", 2)), ofDiary, verifier.Truncated)
		check(c.JSON(5), ofChain, verifier.Stale, wayOut)
		check(c.JSON(6), ofChain, verifier.Stale, wayOut) // its change of key came after the proof
	}
}

func TestManyAuthorsHideNoRevocation(t *testing.T) {
	log := logtest.Start(t)
	var notes, references [][]byte
	for i := range 120 {
		seed := fmt.Sprint("key ", i)
		notes, references = append(notes, note(seed, 0)), append(references, sample.Reference(sample.Key(seed), seed, 0, "an object", "text"))
	}
	last := signer("key 119")
	log.State(log.Notary().Revoke(last, last.Key, 0)).Expect(t, 200)
	shortURLs := behind(log.Running, func(w http.ResponseWriter, r *http.Request) bool {
		if len(r.URL.RawQuery) > 2000 {
			w.WriteHeader(http.StatusRequestURITooLong)
		}
		return len(r.URL.RawQuery) > 2000
	})
	for _, input := range [][]byte{sample.Lines(notes...), sample.Lines(references...)} {
		expectBoth(t, log.Verifier(verifier.Options{}), data(input), verifier.Suspect, last.Key.String())
		expectBoth(t, log.Verifier(verifier.Options{Client: shortURLs}), data(input), verifier.Suspect)
	}
}

func TestContentIsErasedOnlyIfTheLogSaysSoInALeaf(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("a")
	records := map[string][]byte{
		"object": sample.Object("agent", "an object"), "diary": note("a", 0), "event": sample.EventLine(sample.Event(key, 0, "text")), "ledger": ledgerLine,
	}
	for kind, line := range records {
		log.Post(kind, line).Expect(t, 200)
	}
	log.Post("reference", sample.Reference(key, "agent", 0, "an object", "text")).Expect(t, 200)
	index := log.Post("diary", note("a", 1)).Entries[0].Index
	log.State(log.Notary().Erase(logtest.Header("diary", note("a", 1)), index)).Expect(t, 200)
	log.Post("diary", changed(note("a", 2), object{"content": nil, "title": nil, "tags": nil})).Expect(t, 200)

	counts := func(opts verifier.Options) map[string]uint64 {
		found := map[string]uint64{}
		for _, c := range logtest.Expect(t, log.Verifier(opts).Audit(t.Context(), verifier.AuditOptions{Token: log.Token}), verifier.Valid).Caveats {
			found[c.Code] += c.Count
		}
		return found
	}
	if got := counts(verifier.Options{}); got["withheld"] != 0 || got["operator"] != 1 {
		t.Errorf("an honest log has the caveats %v", got)
	}
	liar := behind(log.Running, func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, "/content") {
			return false
		}
		w.WriteHeader(http.StatusGone)
		fixture.Must(io.WriteString(w, `{"code":"erased"}`))
		return true
	})
	if got := counts(verifier.Options{Client: liar}); got["withheld"] != 5 || got["operator"] != 1 {
		t.Errorf("a log that calls all its content erased has the caveats %v", got)
	}
}
