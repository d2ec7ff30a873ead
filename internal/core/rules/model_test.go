package rules_test

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

// A model is the rules for chains, diaries, revocations and stops, with nothing but lists.
type model struct {
	chains  map[string][]string // the lines logged for each DID
	holders map[string]string   // each DID's key, by its seed
	notes   map[string]bool     // author and entry id
	revoked map[string]bool
	stopped bool
}

func (m *model) open(key string) bool { return !m.stopped && !m.revoked[key] }

// takesEntry reports whether the last of an author's lines may be logged.
func (m *model) takesEntry(did, key string, lines []string) bool {
	logged := m.chains[did]
	return m.open(key) && (logged == nil || m.holders[did] == key) && slices.Equal(logged, lines[:len(lines)-1])
}

func TestTheRulesAgreeWithAModel(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		fixture.OK(t, seed.Value.Set("1"))
	}
	rapid.Check(t, func(t *rapid.T) {
		log := forge.New("example.com/log").FillTo(rapid.SampledFrom([]int{0, 0, 0, 0, 0, 0, 0, 250}).Draw(t, "earlier leaves"))
		notary := logtest.Notary{Origin: log.Origin, Operator: log.Operator()}
		m := &model{chains: map[string][]string{}, holders: map[string]string{}, notes: map[string]bool{}, revoked: map[string]bool{}}
		keys, few := rapid.SampledFrom([]string{"a", "b", "c"}), rapid.IntRange(0, 2)
		agree := func(kind string, line []byte, want bool) bool {
			r, mark := forge.Parse(kind, line)[0], log.Batch.Mark()
			_, err := log.Batch.Append(r, "write", log.Now)
			if (err == nil) != want {
				t.Fatalf("the model takes it: %t; the rules say %v\n%s", want, err, line)
			}
			if want && few.Draw(t, "undone") == 0 { // as when a later record of its request is refused
				log.Batch.Undo(mark)
				return false
			}
			return want
		}
		entry := func(t *rapid.T) { // the next entry, or one that repeats, forks or skips
			did, key := fmt.Sprint("did:soul:", few.Draw(t, "did")), keys.Draw(t, "key")
			c := sample.NewChain(did, sample.Key(key), logtest.Epoch)
			var lines []string
			for seq := range max(1, len(m.chains[did])+few.Draw(t, "length")) {
				action := "usual"
				if rapid.IntRange(0, 9).Draw(t, "fork") == 9 {
					action = fmt.Sprint("other.", seq)
				}
				lines = append(lines, string(c.Add(action)))
			}
			if agree("trust-chain", []byte(lines[len(lines)-1]), m.takesEntry(did, key, lines)) {
				m.chains[did], m.holders[did] = lines, key
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"entry": entry, "another entry": entry, "a third entry": entry,
			"note": func(t *rapid.T) {
				key, n := keys.Draw(t, "key"), few.Draw(t, "id")
				id := fmt.Sprint(key, n)
				if agree("diary", sample.DiaryEntry(sample.Key(key), n, "Note", keys.Draw(t, "text")), m.open(key) && !m.notes[id]) {
					m.notes[id] = true
				}
			},
			"operator": func(t *rapid.T) {
				if key := keys.Draw(t, "key"); few.Draw(t, "revoke") == 2 {
					if agree("statement", notary.Revoke(notary.Operator, logtest.Signer(key).Key, 0), m.open(key)) {
						m.revoked[key] = true
					}
					return
				}
				s := record.Statement{Action: rapid.SampledFrom([]string{record.Resume, record.Resume, record.Stop}).Draw(t, "switch"),
					Kind: record.KindLog, Subject: log.Origin, Actor: "operator"}
				if agree("statement", notary.Sign(s, notary.Operator, nil, nil), true) {
					m.stopped = s.Action == record.Stop
				}
			},
		})

		for _, e := range log.Batch.Entries[len(log.Leaves):] {
			log.Leaves = append(log.Leaves, e.Data)
		}
		audit := replay.Replay{Log: record.LogIdentity{Origin: log.Origin, Keys: []signing.Key{notary.Operator.Key}}}
		if err := audit.Run(t.Context(), log.Tree()); err != nil || audit.Size != log.Batch.Heads.Size {
			t.Fatalf("the replay reaches %d of %d leaves: %v", audit.Size, log.Batch.Heads.Size, err)
		}
	})
}
