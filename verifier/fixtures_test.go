package verifier_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func soul(name string) verifier.Input {
	return verifier.Input{Path: fixture.Path("trust-chain/" + name), Password: "correct horse"}
}

func data(b []byte) verifier.Input { return verifier.Input{Data: b} }

// verdicts returns the reports from a head proof and from a scan.
func verdicts(t *testing.T, v *verifier.Verifier, in verifier.Input) (proof, scan *verifier.Report) {
	return v.Chain(t.Context(), in, verifier.ChainOptions{}), v.Chain(t.Context(), in, verifier.ChainOptions{Scan: true})
}

func expectBoth(t *testing.T, v *verifier.Verifier, in verifier.Input, status verifier.Status, words ...string) *verifier.Report {
	t.Helper()
	proof, scan := verdicts(t, v, in)
	logtest.Expect(t, scan, status, words...)
	return logtest.Expect(t, proof, status, words...)
}

func TestEveryTrustChainFixture(t *testing.T) {
	fixture.Slow(t)
	const refused = true
	steps := []struct {
		name    string
		before  verifier.Status // the verdict before it is submitted
		refused bool
	}{
		{"truncated-15.json", verifier.Unanchored, false},
		{"plain.json", verifier.Unanchored, false},
		{"plain.soul", verifier.Valid, false},
		{"plain-dir", verifier.Valid, false},
		{"plain-dir/trust_chain", verifier.Valid, false},
		{"truncated-15.json", verifier.Truncated, false},
		{"unsigned-edits.json", verifier.Truncated, false},
		{"fork-10.json", verifier.Forked, refused},
		{"other-key-prune.json", verifier.Forked, refused},
		{"other-key-mid-chain.json", verifier.Forked, refused},
		{"bad-edited-field.json", verifier.Tampered, refused},
		{"bad-signature.json", verifier.Tampered, refused},
		{"bad-reordered.json", verifier.Tampered, refused},
		{"bad-inserted.json", verifier.Tampered, refused},
		{"bad-replaced.json", verifier.Tampered, refused},
		{"bad-duplicate-genesis.json", verifier.Tampered, refused},
		{"bad-backdated.json", verifier.Forked, refused},
		{"bad-future.json", verifier.Tampered, refused},
		{"non-ascii.json", verifier.Unanchored, false},
		{"whole-second.json", verifier.Unanchored, false},
		{"respelled-timestamps.json", verifier.Valid, false},
		{"pruned-before.json", verifier.Unanchored, false},
		{"pruned-after.json", verifier.Unanchored, false},
		{"pruned-twice.json", verifier.Unanchored, false},
		{"pruned-before.json", verifier.Truncated, false},
		{"rotated.json", verifier.Unanchored, refused},
		{"rotated.soul", verifier.Unanchored, refused},
		{"encrypted.soul", verifier.Unanchored, false},
		{"upstream-0.4.0.soul", verifier.Unanchored, false},
		{"upstream-0.4.0-encrypted.soul", verifier.Unanchored, false},
		{"upstream-dev-pruned-before.soul", verifier.Unanchored, false},
		{"upstream-dev-pruned-after.soul", verifier.Unanchored, false},
	}
	var expected struct {
		Files map[string]struct {
			DID    string
			Length int
			Reason string
		}
	}
	fixture.OK(t, json.Unmarshal(fixture.Read(t, "trust-chain/expected.json"), &expected))
	untried := len(expected.Files)
	tried := map[string]bool{}

	log := logtest.Start(t)
	v := log.Verifier(verifier.Options{Pins: t.TempDir()})
	for _, step := range steps {
		t.Log(step.name)
		in := soul(step.name)
		want, known := expected.Files[step.name]
		if step.name == "bad-backdated.json" { // The expectation is a later version's. Release 0.4.0 allows it.
			want.Reason = ""
		}
		if known && !tried[step.name] {
			tried[step.name], untried = true, untried-1
		}
		r := v.Chain(t.Context(), in, verifier.ChainOptions{})
		if logtest.Expect(t, r, step.before, want.Reason); known && (r.DID != want.DID || r.Length != want.Length) {
			t.Errorf("got %+v", r.Soul)
		}
		if r.Valid != (r.Status == verifier.Valid) || r.Soul.Valid != (r.Status.ExitCode() != 1 && r.Status != verifier.Error) ||
			r.Soul.Valid != (r.FirstFailure == nil) || want.Reason != "" && r.FirstFailure.Reason != want.Reason {
			t.Errorf("got %+v", r.Soul)
		}

		// Decrypting is slow, so the rest works on the entries.
		parsed := fixture.Must(input.Read(input.Source(in)))
		var lines [][]byte
		for _, rec := range parsed.Records {
			lines = append(lines, rec.JSON(false))
		}
		if !strings.Contains(step.name, "encrypted") {
			logtest.Expect(t, v.Chain(t.Context(), in, verifier.ChainOptions{Scan: true}), step.before)
		} else {
			in = data(sample.Lines(lines...))
		}
		if _, err := log.Client().Submit(t.Context(), in, client.Options{}); errors.As(err, new(*client.RefusedError)) != step.refused || err != nil && !step.refused {
			t.Fatalf("submitting gave %v", err)
		}
		if a := log.Post("trust-chain", lines...); (a.Status == 409 || a.Status == 422) != step.refused {
			t.Fatalf("posting gave %d %s", a.Status, a.Detail)
		}
		if !step.refused && step.before != verifier.Truncated {
			expectBoth(t, v, in, verifier.Valid)
			expectBoth(t, v, data(sample.Lines(lines[:len(lines)-1]...)), verifier.Truncated, fmt.Sprint("up to seq ", parsed.Records[len(lines)-1].Header().Link.Seq))
		}
	}
	if untried > 0 {
		t.Errorf("%d fixtures were not tried", untried)
	}
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
}

func TestEveryDiaryFixture(t *testing.T) {
	log := logtest.Start(t)
	v := log.Verifier(verifier.Options{})
	lines := fixture.Lines(t, "diary/entries.jsonl")
	expectBoth(t, v, data(sample.Lines(lines...)), verifier.Unanchored)
	if r := log.Submit(sample.Lines(lines...)); r.Logged != 22 || r.Unsigned != 2 {
		t.Fatalf("got %+v", r)
	}
	slices.Reverse(lines)
	if r := expectBoth(t, v, data(sample.Lines(lines...)), verifier.Valid); len(r.Identities) != 3 || r.Unsigned != 2 || r.Soul != nil {
		t.Errorf("got %+v", r)
	}
	for i, line := range lines {
		without := data(sample.Lines(slices.Delete(slices.Clone(lines), i, i+1)...))
		if bytes.Contains(line, []byte(`"contentSignature":null`)) {
			expectBoth(t, v, without, verifier.Valid)
		} else if r := expectBoth(t, v, without, verifier.Truncated); len(r.Missing) != 1 {
			t.Errorf("%d are missing", len(r.Missing))
		}
	}
	for _, line := range fixture.Lines(t, "diary/invalid.jsonl") {
		var c struct {
			Why   string
			Entry json.RawMessage
		}
		fixture.OK(t, json.Unmarshal(line, &c))
		if strings.HasPrefix(c.Why, "no-nonce: signed, but") { // The log holds this entry, and with it the nonce.
			logtest.Expect(t, v.Chain(t.Context(), data(c.Entry), verifier.ChainOptions{Partial: true}), verifier.Valid)
			log.Post("diary", c.Entry).Expect(t, 422, "no-nonce")
			continue
		}
		var want verifier.Status
		switch {
		case strings.Contains(c.Why, "unsigned"): // left out, which leaves nothing of its author
			want = verifier.Truncated
		case strings.Contains(c.Why, "key of 31 bytes"), strings.Contains(c.Why, "no public key"):
			want = verifier.Error
		case strings.HasPrefix(c.Why, "hash-mismatch"), strings.HasPrefix(c.Why, "bad-signature"):
			want = verifier.Tampered
		default: // a field rule, which shows no tampering
			want = verifier.Error
		}
		if r := v.Chain(t.Context(), data(c.Entry), verifier.ChainOptions{}); r.Status != want {
			t.Errorf("%s: the verdict is %s (%s), want %s", c.Why, r.Status, r.Reason, want)
		}
		if _, err := log.Client().Submit(t.Context(), data(c.Entry), client.Options{}); !errors.As(err, new(*client.RefusedError)) {
			t.Errorf("%s: submitting gave %v", c.Why, err)
		}
	}
}

func TestADiaryCannotShedOrBorrowAnAuthor(t *testing.T) {
	log := logtest.Start(t)
	v := log.Verifier(verifier.Options{})
	a, b := sample.DiaryEntry(sample.Key("a"), 0, "", "by a"), sample.DiaryEntry(sample.Key("b"), 0, "", "by b")
	log.Submit(sample.Lines(a, b))
	keyB := v.Chain(t.Context(), data(b), verifier.ChainOptions{}).Identities[0]
	for _, place := range []string{`"publicKey":%q`, `"creator":{"publicKey":%q}`, `"publicKey":"x","creator":{"publicKey":%q}`} {
		expectBoth(t, v, data(sample.Lines(a, fmt.Appendf(nil, `{"content":"forged",`+place+`}`, keyB))), verifier.Truncated)
	}
	const stranger = "ed25519:LCrf/M3wk19genHWHeDlVgkpbfOrkXtTroHhdXygxDo="
	borrowed := data(sample.Lines(a, fmt.Appendf(nil, `{"content":"forged","publicKey":%q}`, stranger)))
	logtest.Expect(t, v.Chain(t.Context(), borrowed, verifier.ChainOptions{Identity: stranger}), verifier.Unanchored)
	logtest.Expect(t, v.Chain(t.Context(), data(a), verifier.ChainOptions{Identity: keyB}), verifier.Tampered, "not the history of")
	logtest.Expect(t, v.Chain(t.Context(), data([]byte(`{"items":[],"total":0}`)), verifier.ChainOptions{Identity: keyB}), verifier.Truncated)
	expectBoth(t, v, data(fmt.Appendf(nil, `{"items":[%s],"total":2}`, a)), verifier.Error, "one page")

	expectBoth(t, v, data(sample.DiaryEntry(sample.Key("a"), 0, "", "rewritten and signed again")), verifier.Forked)
}

func zipped(files ...string) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for i := 0; i < len(files); i += 2 {
		fixture.Must(fixture.Must(w.Create(files[i])).Write([]byte(files[i+1])))
	}
	fixture.Must(0, w.Close())
	return out.Bytes()
}

func TestSouls(t *testing.T) {
	log := logtest.Start(t)
	v := log.Verifier(verifier.Options{})
	c := logtest.Chain("aria", 6)
	log.Submit(c.JSON(6))
	log.Submit(logtest.Chain("moss", 1).JSON(1))
	fern, unnamed := logtest.Chain("fern", 1), sample.NewChain("", sample.Key("unnamed"), logtest.Epoch)
	delegate(fern, "did:soul:fern-2")
	log.Submit(fern.JSON(2))
	delegate(fern, "did:soul:moss")
	log.Submit(unnamed.Add("a"))
	const member = "trust_chain/chain.json"
	identity, chain := `{"identity":{"did":"did:soul:aria","name":"Aria"}}`, string(c.JSON(6))
	for name, s := range map[string]struct {
		files  []string
		status verifier.Status
		words  string
	}{
		"plain":                               {[]string{"soul.json", identity, member, chain}, verifier.Valid, ""},
		"zipped by a file manager":            {[]string{"aria/soul.json", identity, "aria/" + member, chain, "__MACOSX/aria/._soul.json", "x"}, verifier.Valid, ""},
		"its chain removed":                   {[]string{"soul.json", identity}, verifier.Truncated, "no entries"},
		"another soul's chain":                {[]string{"soul.json", strings.Replace(identity, "aria", "moss", 1), member, chain}, verifier.Tampered, "did:soul:moss"},
		"an older soul's chain":               {[]string{"soul.json", strings.Replace(identity, "aria", "new", 1), member, chain}, verifier.Error, "saved over"},
		"a changed DID":                       {[]string{"soul.json", strings.Replace(identity, "aria", "fern-2", 1), member, string(fern.JSON(2))}, verifier.Valid, ""},
		"a logged soul's DID on such a chain": {[]string{"soul.json", strings.Replace(identity, "aria", "moss", 1), member, string(fern.JSON(3))}, verifier.Truncated, "moss"},
		"an empty DID":                        {[]string{"soul.json", `{"identity":{"did":""}}`, member, string(unnamed.JSON(1))}, verifier.Valid, ""},
		"an empty DID and no chain":           {[]string{"soul.json", `{"identity":{"did":""}}`}, verifier.Error, "no identity.did"},
		"an empty DID and another's chain":    {[]string{"soul.json", `{"identity":{"did":""}}`, member, chain}, verifier.Error, "no identity.did"},
		"two chains":                          {[]string{"soul.json", identity, member, chain, member, string(c.JSON(2))}, verifier.Error, "twice"},
		"two souls":                           {[]string{"a/soul.json", identity, "b/soul.json", identity}, verifier.Error, "more than one"},
		"a chain and more lines":              {[]string{"soul.json", identity, member, string(c.JSON(3)) + string(sample.Lines(c.Lines[3:]...))}, verifier.Error, "more follows"},
		"a chain in an array":                 {[]string{"soul.json", identity, member, "[" + chain + "]"}, verifier.Error, "JSON object"},
		"an entry with entries":               {[]string{"soul.json", identity, member, `{"entries":[],` + string(c.Lines[0][1:])}, verifier.Error, "mixes"},
		"a chain under another spelling":      {[]string{"soul.json", identity, "./" + member, chain}, verifier.Error, "may not find"},
		"a second chain behind a NUL":         {[]string{"soul.json", identity, member, chain, member + "\x00y", string(c.JSON(2))}, verifier.Error, "also named"},
		"no soul":                             {[]string{"readme", "hello"}, verifier.Error, "not a soul"},
	} {
		t.Log(name)
		expectBoth(t, v, data(zipped(s.files...)), s.status, s.words)
	}
	whole := zipped("soul.json", identity, member, chain)
	expectBoth(t, v, data(slices.Concat(whole, whole)), verifier.Error, "joined")
	expectBoth(t, v, data(slices.Concat(sample.Lines(c.Lines...), whole)), verifier.Error, "ends as one")
	var renamed bytes.Buffer
	w := zip.NewWriter(&renamed)
	unicodePath := append([]byte{0x75, 0x70, byte(5 + len(member)), 0, 1, 0, 0, 0, 0}, member...)
	fixture.Must(w.CreateHeader(&zip.FileHeader{Name: "notes.txt", Extra: unicodePath}))
	fixture.OK(t, w.Close())
	expectBoth(t, v, data(renamed.Bytes()), verifier.Error, "also named")
	for password, want := range map[string]string{"": "password-protected", "wrong": "password is wrong"} {
		logtest.Expect(t, v.Chain(t.Context(), verifier.Input{Path: soul("encrypted.soul").Path, Password: password}, verifier.ChainOptions{}), verifier.Error, want)
	}

	// Opening any of these would fail, so they are never opened.
	dir := t.TempDir()
	archive := zipped("soul.json", identity, member, chain)
	fixture.OK(t, os.CopyFS(dir, fixture.Must(zip.NewReader(bytes.NewReader(archive), int64(len(archive))))))
	for _, private := range []string{"keys/private.key", "memory/core.json", "state.json"} {
		fixture.OK(t, os.MkdirAll(filepath.Join(dir, private), fs.ModePerm))
	}
	if r := expectBoth(t, v, verifier.Input{Path: dir}, verifier.Valid); r.Name != "Aria" || *r.TimeSpan != 0.005005 {
		t.Errorf("got %+v", r.Soul)
	}
	expectBoth(t, v, verifier.Input{Path: filepath.Dir(dir)}, verifier.Error, "one of the souls' folders", filepath.Base(dir))
}

func TestAuditsATesseraLog(t *testing.T) {
	dir := t.TempDir()
	fixture.OK(t, os.CopyFS(dir, os.DirFS(fixture.Public(t, "tiled-log"))))
	v := fixture.Must(verifier.New(fixture.Read(t, filepath.Join(dir, "policy")), verifier.Options{Log: dir, Pins: t.TempDir()}))
	for size := range 16 {
		fixture.OK(t, os.Rename(filepath.Join(dir, fmt.Sprint("checkpoint.", size)), filepath.Join(dir, "checkpoint")))
		if r := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{TreeOnly: true}), verifier.Valid); r.Records != uint64(size) || r.PinChecked != (size > 0) {
			t.Errorf("got %+v", r)
		}
	}
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.LogFault, "--tree-only")
}
