package proof_test

import (
	"reflect"
	"testing"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/seeds"
)

// The checkpoint is put back, so that the fuzzer spends its time behind the signature.
func FuzzHeadProof(f *testing.F) {
	log := seeds.Log().Add(seeds.Aria.Kind, logtest.Chain("aria", 2).Lines...)
	log.Add("statement", logtest.Notary{Origin: seeds.Origin}.Rotate(seeds.Aria, logtest.Signer("aria"), logtest.Signer("b"), 4)).FillTo(257)
	trusted, query, honest := fixture.Must(policy.Parse(log.Policy())), inquiry.Query{Histories: []schema.History{seeds.Aria}}, log.Prove(seeds.Aria)
	f.Add(fixture.Must(honest.Marshal()))
	want := fixture.Must(proof.CheckHeads(trusted, fixture.Must(honest.Marshal()), query)).Histories[seeds.Aria]
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := proof.ParseHeads(data)
		if err != nil {
			return
		}
		p.Checkpoint = honest.Checkpoint
		if got, err := proof.CheckHeads(trusted, fixture.Must(p.Marshal()), query); err == nil && !reflect.DeepEqual(got.Histories[seeds.Aria].Head, want.Head) {
			t.Fatal("another head is proved")
		}
	})
}
