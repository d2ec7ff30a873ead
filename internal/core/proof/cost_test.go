package proof_test

import (
	"context"
	"fmt"
	"testing"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

func TestAHeadProofReadsAHistoryOnceHoweverManyKeysItNames(t *testing.T) {
	const records, keys, step = 300, 30, 10
	var diary [][]byte
	for i := range records {
		diary = append(diary, sample.DiaryEntry(sample.Key("aria"), i, "", "Text"))
	}
	for kind, lines := range map[string][][]byte{"diary": diary, "trust-chain": logtest.Chain("aria", records).Lines} {
		log := forge.New("example.com/log").Add(kind, lines...)
		q := inquiry.Query{Histories: []schema.History{logtest.Header(kind, lines[0]).History}}
		for i := range keys {
			signer := logtest.Signer(fmt.Sprint("revoked", i))
			log.Add("statement", logtest.Notary{Origin: log.Origin}.Revoke(signer, signer.Key, uint64(i/2*2*step)))
			q.Keys = append(q.Keys, signer.Key)
		}
		reads := 0
		p := fixture.Must(proof.ProveHeads(t.Context(), proof.Materials{
			Checkpoint: log.Checkpoint(len(log.Leaves)), Heads: log.Batch.Heads, Tree: log.Tree(),
			Leaf: func(_ context.Context, index uint64) (rules.Entry, error) {
				reads++
				return log.Batch.Entries[index], nil
			},
		}, q))
		if most := records + 3*keys; reads > most {
			t.Errorf("%s: the proof read %d leaves, want at most %d", kind, reads, most)
		}
		if cuts := len(p.Histories[0].Cuts); cuts != keys/2 {
			t.Errorf("%s: the proof has %d cuts", kind, cuts)
		}
		_, err := proof.CheckHeads(fixture.Must(policy.Parse(log.Policy())), fixture.Must(p.Marshal()), q)
		fixture.OK(t, err)
	}
}
