package e2e_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/uuid"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// caseHubTables has the names and types of the columns that the export reads.
const caseHubTables = `
CREATE TABLE ledger_entry (
	id uuid PRIMARY KEY, dtype varchar, tenancy_id varchar, subject_id uuid, sequence_number int, entry_type varchar,
	actor_id varchar, actor_type varchar, actor_role varchar, occurred_at timestamp, caused_by_entry_id uuid,
	metadata text, supplement_json text, domain_data text,
	digest varchar, agent_signature bytea, agent_public_key bytea, agent_key_ref text);
CREATE TABLE key_rotation_entry (id uuid, previous_key_ref text, new_key_ref text, reason text, effective_since timestamptz);
CREATE TABLE actor_identity_binding (
	id uuid, bound_did text, validation_result varchar, also_known_as_verified boolean, key_match_verified boolean,
	verified_key_ref text, credential_result varchar, did_method varchar);
CREATE TABLE erasure_receipt_entry (id uuid, erased_actor_id text, erasure_reason varchar, affected_entry_count bigint, mapping_found boolean);
`

const (
	aCase      = "00000000-0000-4000-8000-000000000001"
	zoesOwn    = "d29ef0d0-cdf4-38c2-97ed-4840b9aa2017" // the subject that CaseHub derives from "zoë"
	otherEntry = "00000000-0000-4000-8000-0000000000ff"
)

// A caseHubRow is one entry twice over: as the text that CaseHub signs, and as it stores it.
type caseHubRow struct {
	signed string // the columns up to caused_by_entry_id, but for the time, are cut from this
	key    ed25519.PrivateKey

	dtype, occurredAt                string
	metadata, supplement, domainData string
	subclassTable, subclassValues    string
}

func sqlText(s string) string {
	if s == "" {
		return "NULL"
	}
	return "'" + strings.ReplaceAll(s, "'", "''") + "'"
}

// insert returns the statements that store the row.
func (r caseHubRow) insert() string {
	var signature, publicKey string
	if r.key != nil {
		signature = fmt.Sprintf(`\x%x`, ed25519.Sign(r.key, []byte(r.signed)))
		publicKey = fmt.Sprintf(`\x%x`, fixture.Must(x509.MarshalPKIXPublicKey(r.key.Public())))
	}
	id, part := uuid.NewString(), strings.Split(r.signed, "|")
	var names, values []string
	for name, value := range map[string]string{
		"id": id, "dtype": r.dtype, "subject_id": part[0], "sequence_number": part[1], "entry_type": part[2], "actor_id": part[3],
		"actor_role": part[4], "occurred_at": r.occurredAt, "tenancy_id": part[6], "actor_type": part[7], "caused_by_entry_id": part[8],
		"metadata": r.metadata, "supplement_json": r.supplement, "domain_data": r.domainData,
		"digest":          fmt.Sprintf("%x", sha256.Sum256([]byte("\x00"+r.signed))),
		"agent_signature": signature, "agent_public_key": publicKey, "agent_key_ref": sample.KeyRef(r.key),
	} {
		names = append(names, name)
		values = append(values, sqlText(value))
	}
	statements := fmt.Sprintf("INSERT INTO ledger_entry (%s) VALUES (%s);\n", strings.Join(names, ", "), strings.Join(values, ", "))
	if r.subclassTable != "" {
		statements += fmt.Sprintf("INSERT INTO %s VALUES ('%s', %s);\n", r.subclassTable, id, r.subclassValues)
	}
	return statements
}

func caseHubRows() []caseHubRow {
	first, second := sample.Key("first"), sample.Key("second")
	const metadata, supplement = "{\"z\": \"l'été \\\\ 😀\",\n \"a\": 1.50}", `{"COMPLIANCE":{"rationale":"a|b"}}`
	return []caseHubRow{{
		signed: zoesOwn + "|1|EVENT|zoë|identity-binding|2026-01-02T03:00:00Z|acme|AGENT|||did:web:example.com|VALID|true|false|||web",
		key:    first, dtype: "IDENTITY_BINDING", occurredAt: "2026-01-02 03:00:00",
		subclassTable: "actor_identity_binding", subclassValues: "'did:web:example.com', 'VALID', true, false, NULL, NULL, 'web'",
	}, {
		signed: aCase + "|1|COMMAND|zoë|Prüferin|2026-01-02T03:04:05.123Z|acme|AGENT||" + metadata + "|" + supplement,
		key:    first, dtype: "PLAIN", occurredAt: "2026-01-02 03:04:05.123999", metadata: metadata, supplement: supplement,
	}, {
		// It is dated before the entry that it follows.
		signed: aCase + "|2|EVENT|zoë||2026-01-02T03:04:04.100Z|acme|AGENT|" + otherEntry + `||{"a":[1.0E7,10.50,1E+3,0.5,null],"z":"魂\u0000\n"}`,
		key:    first, dtype: "PLAIN", occurredAt: "2026-01-02 03:04:04.1", domainData: `{"z":"魂\u0000\n","gone":null,"a":[1.0E7,10.50,1E+3,0.5,null]}`,
	}, {
		signed: zoesOwn + "|2|COMMAND|zoë|KeyManager|2026-01-03T00:00:00Z|acme|SYSTEM|||" +
			sample.KeyRef(first) + "|" + sample.KeyRef(second) + "|SCHEDULED|2026-01-03T00:00:00.000250Z",
		key: first, dtype: "KEY_ROTATION", occurredAt: "2026-01-03 00:00:00",
		subclassTable:  "key_rotation_entry",
		subclassValues: fmt.Sprintf("'%s', '%s', 'SCHEDULED', '2026-01-03 05:30:00.00025+05:30'", sample.KeyRef(first), sample.KeyRef(second)),
	}, {
		signed: aCase + "|3|EVENT|zoë||2026-01-04T00:00:00Z|acme|AGENT|||{}",
		key:    second, dtype: "PLAIN", occurredAt: "2026-01-04 00:00:00", domainData: `{"gone":null}`,
	}, {
		signed: aCase + "|1|EVENT|zoë||2026-01-05T00:00:00Z|other|AGENT||",
		key:    second, dtype: "PLAIN", occurredAt: "2026-01-05 00:00:00", domainData: `{}`,
	}, {
		signed: zoesOwn + "|3|EVENT|system:ledger-erasure|ErasureService|2026-01-06T00:00:00Z|acme|SYSTEM|||zoë|ACCOUNT_DELETION|12|true",
		dtype:  "ERASURE_RECEIPT", occurredAt: "2026-01-06 00:00:00",
		subclassTable: "erasure_receipt_entry", subclassValues: "'zoë', 'ACCOUNT_DELETION', 12, true",
	}, {
		signed: zoesOwn + "|4|EVENT|zoë|identity-binding|2026-01-07T00:00:00Z|acme|AGENT|||did:key:z6Mk|KEY_MISMATCH|false|false||EXPIRED|",
		key:    second, dtype: "IDENTITY_BINDING", occurredAt: "2026-01-07 00:00:00",
		subclassTable: "actor_identity_binding", subclassValues: "'did:key:z6Mk', 'KEY_MISMATCH', false, false, NULL, 'EXPIRED', NULL",
	}}
}

// exportLedger runs the example in a session whose settings do not suit it. It returns the file and the warnings.
func exportLedger(t *testing.T, db *postgres, args ...string) (path, warnings string) {
	t.Helper()
	cmd := db.command("psql", append(args, "-At", "-f", filepath.Join(fixture.Root(), "examples", "casehub", "export.sql"))...)
	cmd.Env = append(cmd.Env, "PGTZ=America/St_Johns", "PGDATESTYLE=German", "PGCLIENTENCODING=LATIN1")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &stderr)
	}
	for line := range bytes.Lines(out) {
		if !json.Valid(line) {
			t.Fatalf("a line is not JSON: %s", line)
		}
	}
	return save(t, "ledger.jsonl", out), stderr.String()
}

func TestCaseHubsTablesAreExportedLoggedAndVerified(t *testing.T) {
	fixture.Slow(t)
	t.Parallel()
	db, log, rows := startPostgres(t), logtest.Start(t), caseHubRows()
	db.exec(caseHubTables)
	for i := range rows {
		db.exec(rows[len(rows)-1-i].insert()) // so that the order is the query's doing
	}
	verify := func(code int, path string, words ...string) {
		t.Helper()
		logtest.Contains(t, run(t, code, "pinlog-verify", "chain", "--json", "--policy", log.Path("policy"), path), words...)
	}

	whole, warnings := exportLedger(t, db)
	if warnings != "" {
		t.Errorf("the export warns: %s", warnings)
	}
	logtest.Contains(t, run(t, 0, "pinlog", "submit", "--policy", log.Path("policy"), "--token-file", log.Path("write.token"), whole), "logged 8 new records")
	verify(0, whole, `"status":"valid"`, `"records":8`, `"unsigned":1`)

	// The same ledger, as an application would have stored it in its local time.
	db.exec("UPDATE ledger_entry SET occurred_at = occurred_at + interval '9 hours'")
	local, _ := exportLedger(t, db, "-v", "zone=Asia/Tokyo")
	if !bytes.Equal(fixture.Read(t, local), fixture.Read(t, whole)) {
		t.Errorf("the export from local times differs:\n%s", fixture.Read(t, local))
	}
	db.exec("UPDATE ledger_entry SET occurred_at = occurred_at - interval '9 hours'")

	db.exec("DELETE FROM ledger_entry WHERE sequence_number = 3 AND dtype = 'PLAIN'")
	cut, _ := exportLedger(t, db)
	verify(1, cut, `"status":"truncated"`)

	db.exec("UPDATE ledger_entry SET domain_data = replace(domain_data, '10.50', '10.60')")
	edited, _ := exportLedger(t, db)
	verify(1, edited, `"status":"tampered"`)

	db.exec("UPDATE ledger_entry SET dtype = 'WORK_ITEM' WHERE tenancy_id = 'other'")
	_, warnings = exportLedger(t, db)
	logtest.Contains(t, warnings, "entries of dtype WORK_ITEM will not verify")
}
