package verifier_test

import (
	"bytes"
	"testing"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/seeds"
	"example.com/pinlog/verifier"
)

func FuzzReceipt(f *testing.F) {
	log := seeds.Log().FillTo(5)
	v := fixture.Must(verifier.New(log.Policy(), verifier.Options{}))
	f.Add(log.Receipt(2).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if v.Receipts(t.Context(), nil, verifier.Input{Data: data}).Status != verifier.Valid {
			return
		}
		if r := fixture.Must(proof.ParseReceipt(data)); !bytes.Equal(r.Leaf, log.Leaves[r.Index]) {
			t.Fatal("a receipt is valid for a leaf that the log does not have")
		}
	})
}

func FuzzEvidence(f *testing.F) {
	log := seeds.Log().FillTo(5)
	root := fixture.Must(log.Tree().RootAt(f.Context(), 3))
	f.Add(fixture.Read(f, fixture.Must(evidence.Dossier{
		Checkpoints: []string{string(log.Checkpoint(3)), string(log.Checkpoint(5))},
		Fork:        &evidence.Fork{Root: root[:], Path: fixture.Must(log.Tree().Consistency(f.Context(), 3, 5))},
	}.Save(f.TempDir()))))
	v := fixture.Must(verifier.New(log.Policy(), verifier.Options{}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if report := v.Evidence(verifier.Input{Data: data}); report.Status == verifier.LogFault {
			t.Fatalf("an honest log is framed: %s", report.Reason)
		}
	})
}
