package verifier_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

var (
	ledgerKey  = sample.Key("ada")
	ledgerLine = sample.LedgerEntry{Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: "ada", Content: "text"}.Sign(ledgerKey)
	revocation = sample.LedgerEntry{Tenant: "acme", Seq: 1, Actor: "ada"}.Rotation(ledgerKey, nil, "COMPROMISED", "2026-01-01T00:00:00Z")
)

// misstate logs a record with one field of its public part changed, and returns the record's true content.
func misstate(log *forge.Log, kind string, line []byte, field int, value any) []byte {
	r := forge.Parse(kind, line)[0]
	var fields map[int]cbor.RawMessage
	fixture.Must(0, cbor.Unmarshal(r.Public(), &fields))
	fields[field] = detcbor.Marshal(&value)
	log.Append(fixture.Must(fixture.Must(kinds.Named(kind)).Open(detcbor.Marshal(&fields))))
	return r.Content()
}

// withContent serves a log, and the same content for every leaf.
func withContent(t *testing.T, log *forge.Log, content []byte) *verifier.Verifier {
	server := logtest.NewServer(t)
	server.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case strings.HasSuffix(r.URL.Path, "/content"):
			w.Header().Set("Content-Type", "application/octet-stream")
			_, _ = w.Write(content)
		case r.URL.Path == "/v1/status":
			_, _ = fmt.Fprintf(w, `{"origin":%q}`, log.Origin)
		default:
			log.ServeHTTP(w, r)
		}
	}))
	return fixture.Must(verifier.New(log.Policy(), verifier.Options{Log: server.URL}))
}

func TestALeafThatMisstatesItsContent(t *testing.T) {
	event, other := sample.EventLine(sample.Event(ledgerKey, 1, "text")), logtest.Signer("other").Key
	for name, c := range map[string]struct {
		kind  string
		line  []byte
		field int
		value any
	}{
		"an event's key":     {"event", event, 3, other},
		"an event's alg":     {"event", event, 4, -19},
		"an entry's tenant":  {"ledger", ledgerLine, 1, "another"},
		"an entry's subject": {"ledger", ledgerLine, 2, "00000000-0000-4000-8000-000000000002"},
		"an entry's time":    {"ledger", ledgerLine, 7, 0},
		"an entry's key":     {"ledger", ledgerLine, 8, other},
		"its signature":      {"ledger", ledgerLine, 10, make([]byte, 64)},
		"an object's size":   {"object", sample.Object("ada", "text"), 2, 5},
	} {
		t.Run(name, func(t *testing.T) {
			log := forge.New("example.com/log")
			v := withContent(t, log, misstate(log, c.kind, c.line, c.field, c.value))
			if r := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid); int(r.Unchecked)+r.Unsigned != 1 {
				t.Errorf("it passes silently: %+v", r)
			}
			logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{Token: "token"}), verifier.LogFault, "leaf 0")
			if r := v.Receipts(t.Context(), &verifier.Input{Data: c.line}, verifier.Input{Data: log.Receipt(0).Append(nil)}); r.Status.ExitCode() != 1 {
				t.Errorf("the receipt is %s", r.Status)
			}
		})
	}
	v := withContent(t, forge.New("example.com/log").Add("event", event), sample.Event(ledgerKey, 1, "other text"))
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{Token: "token"}), verifier.LogFault, "hash")
}

func TestAnEndorsementNeedsTheLogsKey(t *testing.T) {
	log := forge.New("example.com/log").Add("ledger", ledgerLine)
	r := forge.Parse("ledger", revocation.Sign(nil))[0]
	endorsed := func(signer *signing.Signer, origin string) record.Record {
		return r.(record.Endorsable).Endorsed(fixture.Must(signer.Sign(record.Endorsement(origin, r.Header().ID))))
	}
	log.Append(endorsed(log.Operator(), log.Origin))
	v := withContent(t, log, nil)
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
	for _, forged := range []record.Record{r, endorsed(logtest.Signer("ada"), log.Origin), endorsed(log.Operator(), "example.com/other")} {
		log.Edit(1, func(leaf *schema.Leaf) { leaf.Public = forged.Public() })
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.LogFault, "leaf 1")
		for _, scan := range []bool{false, true} {
			logtest.Expect(t, v.Chain(t.Context(), verifier.Input{Data: ledgerLine}, verifier.ChainOptions{Scan: scan}), verifier.LogFault)
		}
	}
}

func TestAHeadProofCannotHideARotation(t *testing.T) {
	log := forge.New("example.com/log").Add("ledger", ledgerLine, revocation.Sign(ledgerKey)).FillTo(260)
	check := func(want verifier.Status) {
		t.Helper()
		logtest.Expect(t, withContent(t, log, nil).Chain(t.Context(), verifier.Input{Data: ledgerLine}, verifier.ChainOptions{}), want)
	}
	check(verifier.Suspect)
	log.Lie = func(p *proof.HeadProof) { p.Histories[1].Statements = nil }
	check(verifier.Error)
	log.Lie = func(p *proof.HeadProof) { p.Histories = append(p.Histories[:1], p.Histories[2:]...) }
	check(verifier.Error)
}
