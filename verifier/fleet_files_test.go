package verifier_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestAFleetAccountsForEveryFileInAFolder(t *testing.T) {
	s, aria, moss, fern := newStage("folders"), logtest.Chain("aria", 2), logtest.Chain("moss", 2), logtest.Chain("fern", 2)
	s.Add("trust-chain", slices.Concat(aria.Lines, moss.Lines, fern.Lines)...)
	_, requests := sample.Listing(note("mira", 0))
	files := map[string][]byte{
		"a/.soul/soul.json": []byte(`{"identity": {"did": "did:soul:aria"}}`), "a/.soul/trust_chain/chain.json": aria.JSON(2), "a/.soul/memory/x.json": []byte("{"),
		"m/MOSS": append([]byte("\xef\xbb\xbf"), moss.JSON(2)...), "fern.soul": fixture.Must(fern.Archive("Fern", 2)),
		"README.md": []byte("[a link](x)"), "package.json": []byte(`{"name": "x"}`), "requests.json": requests, "picture.png": []byte("\x89PNG"),
		"none.json": []byte("[]"), "canonical/sha256:00.json": []byte("any bytes"), ".git/chain.json": aria.JSON(1),
		fmt.Sprintf("canonical/sha256:%x.json", sha256.Sum256([]byte("{"))): []byte("{"), "._fern.soul": []byte("\x00\x05"),
	}
	inputs := folder(t, files)
	dir := inputs[0].Path
	fixture.OK(t, os.Symlink(dir, filepath.Join(dir, "m", "loop")))
	fixture.OK(t, os.Symlink("nowhere", filepath.Join(dir, "lock")))
	inputs = append(inputs, verifier.Input{Path: filepath.Join(dir, "fern.soul")})
	sound := []string{"valid did:soul:aria .soul", "valid did:soul:moss MOSS"}

	r := serve(t, s.Log, anyAge).Fleet(t.Context(), inputs, verifier.FleetOptions{Ignore: []string{"", filepath.Join(dir, "requests.json")}})
	expectResults(t, r, verifier.Valid, append(sound, "valid did:soul:fern fern.soul")...)
	if len(r.PassedOver) != 6 || len(r.Caveats) != 1 || r.Caveats[0].Count != 6 {
		t.Errorf("it passed over %v, with the caveats %v", r.PassedOver, r.Caveats)
	}
	logtest.Expect(t, serve(t, s.Log, verifier.Options{MaxAge: -1, Strict: true}).Fleet(t.Context(), inputs, verifier.FleetOptions{}).Report, verifier.Qualified)

	fixture.OK(t, os.WriteFile(filepath.Join(dir, "fern.soul"), files["fern.soul"][:100], 0o644))
	fixture.OK(t, os.Symlink("nowhere", filepath.Join(dir, "broken.json")))
	r = serve(t, s.Log, anyAge).Fleet(t.Context(), append([]verifier.Input{{Path: filepath.Join(dir, "package.json")}}, inputs...), verifier.FleetOptions{})
	expectResults(t, r, verifier.Error, append(sound, "error  fern.soul", "error  broken.json", "error  package.json", "error did:soul:fern")...)
	logtest.Contains(t, r.Reason, "3 histories and 6 verdicts")
	logtest.Expect(t, serve(t, s.Log, anyAge).Fleet(t.Context(), []verifier.Input{{Path: filepath.Join(dir, "absent")}}, verifier.FleetOptions{}).Report, verifier.Error, "absent")
}

func TestAJournalHidesNoFileBesideIt(t *testing.T) {
	s, aria, moss := newStage("journal"), logtest.Chain("aria", 2), logtest.Chain("moss", 2)
	s.Add("trust-chain", slices.Concat(aria.Lines, moss.Lines)...)
	files := map[string][]byte{"j/chain.jsonl": lines(aria.Lines...), "j/payloads.jsonl": nil, "j/lock": nil, "j/moss.json": moss.JSON(2)}
	r := serve(t, s.Log, anyAge).Fleet(t.Context(), folder(t, files), verifier.FleetOptions{})
	expectResults(t, r, verifier.Valid, "valid did:soul:aria j", "valid did:soul:moss moss.json")
	if codes := codesOf(r.Caveats); !slices.Equal(codes, []string{"withheld"}) {
		t.Errorf("the caveats are %v", r.Caveats)
	}
	files["j/payloads.jsonl"] = []byte(`{"seq":1,"salt":"00","data":"other"}` + "\n")
	r = serve(t, s.Log, anyAge).Fleet(t.Context(), folder(t, files), verifier.FleetOptions{})
	expectResults(t, r, verifier.Tampered, "tampered did:soul:aria j", "valid did:soul:moss moss.json")
}

func TestASoulHidesNoFileBesideIt(t *testing.T) {
	s, aria, moss := newStage("soul"), logtest.Chain("aria", 2), logtest.Chain("moss", 2)
	s.Add("trust-chain", slices.Concat(aria.Lines, moss.Lines)...)
	files := folder(t, map[string][]byte{"s/trust_chain/chain.json": aria.JSON(2), "s/state.json": []byte("{"), "s/more/moss.json": moss.JSON(1)})
	expectResults(t, serve(t, s.Log, anyAge).Fleet(t.Context(), files, verifier.FleetOptions{}), verifier.Truncated,
		"valid did:soul:aria s", "truncated did:soul:moss moss.json")
}

func TestADamagedFileExcusesOnlyTheHistoriesThatItMayHold(t *testing.T) {
	s, aria, moss, fern := newStage("damaged"), logtest.Chain("aria", 2), logtest.Chain("moss", 2), logtest.Chain("fern", 2)
	entry := row("k", "ada", 1, 1, january)
	s.Add("trust-chain", slices.Concat(aria.Lines, moss.Lines, fern.Lines)...).Add("ledger", entry).Add("diary", note("mira", 0))
	files := folder(t, map[string][]byte{
		"aria.json": aria.JSON(2)[:300], "ledger.jsonl": append(lines(entry), '{'), "one.soul": []byte("PK"),
		"diary.jsonl": lines([]byte(`{"exported": "today"}`), note("mira", 0)),
	})
	r := serve(t, s.Log, anyAge).Fleet(t.Context(), files, verifier.FleetOptions{})
	expectResults(t, r, verifier.Truncated, "error  aria.json", "error  ledger.jsonl", "error  one.soul", "error  diary.jsonl",
		"error did:soul:aria", "error "+logtest.Header("ledger", entry).History.Subject, "error "+public("mira"),
		"truncated did:soul:moss", "truncated did:soul:fern")
	logtest.Contains(t, r.Results[0].Reason, "unless it is in the 4 files that could not be read")
}

func TestAPageThatStartsWithADelegatedEntryIsItsChains(t *testing.T) {
	s, aria, moss := newStage("delegated"), logtest.Chain("aria", 2), logtest.Chain("moss", 2)
	delegate(aria, moss.DID)
	aria.Grow(1)
	s.Add("trust-chain", slices.Concat(aria.Lines, moss.Lines)...)
	files := map[string][]byte{"1.jsonl": lines(aria.Lines[:2]...), "2.jsonl": lines(aria.Lines[2:]...), "moss.json": moss.JSON(2)}
	v := serve(t, s.Log, anyAge)
	expectResults(t, v.Fleet(t.Context(), folder(t, files), verifier.FleetOptions{}), verifier.Valid,
		"valid did:soul:aria 1.jsonl 2.jsonl", "valid did:soul:moss moss.json")
	delegate(aria, moss.DID)
	files["3.jsonl"] = lines(aria.Lines[4:]...)
	expectResults(t, v.Fleet(t.Context(), folder(t, files), verifier.FleetOptions{}), verifier.Unanchored,
		"unanchored did:soul:aria 1.jsonl 2.jsonl 3.jsonl", "valid did:soul:moss moss.json")
}

func TestTheWholeOfAListingCountsForEachOfItsAuthors(t *testing.T) {
	s := newStage("listing")
	s.Add("diary", note("a", 0), note("b", 1), note("c", 3))
	unsigned := changed(note("d", 2), object{"contentSignature": nil})
	files := map[string][]byte{
		"1.json": page(3, inDiary("x", note("a", 0))), "2.json": page(3, inDiary("x", note("b", 1))), "3.json": page(3, inDiary("x", unsigned)),
		"4.json": page(3), "other.json": page(1, inDiary("y", note("c", 3))),
	}
	v, other := serve(t, s.Log, anyAge), "valid "+public("c")+" other.json"
	r := v.Fleet(t.Context(), folder(t, files), verifier.FleetOptions{})
	expectResults(t, r, verifier.Valid, "valid "+public("a")+" 1.json", "valid "+public("b")+" 2.json", other)
	if len(r.PassedOver) != 1 || filepath.Base(r.PassedOver[0].Path) != "3.json" {
		t.Errorf("it passed over %v", r.PassedOver)
	}
	delete(files, "3.json")
	expectResults(t, v.Fleet(t.Context(), folder(t, files), verifier.FleetOptions{}), verifier.Error,
		"error "+public("a")+" 1.json", "error "+public("b")+" 2.json", other)
}
