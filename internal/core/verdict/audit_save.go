package verdict

import (
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/schema"
)

// A savedLeaf is a statement, or a ledger entry about a key. A resumed audit meets it again.
type savedLeaf struct {
	_           struct{} `cbor:",toarray"`
	Index       uint64
	Leaf        []byte
	WithContent bool
}

// A savedSigner says where a key's records are.
type savedSigner struct {
	_           struct{} `cbor:",toarray"`
	Key         signing.Key
	First, Last uint64
}

// Save writes all that the audit has met. It must not be called after [Audit.Doubtful].
func (a *Audit) Save(w *pieces.Writer) error {
	leaves := pieces.NewList[savedLeaf](w)
	for _, n := range a.notable {
		data, err := n.Leaf.Marshal()
		if err != nil {
			return err
		}
		leaves.Add(savedLeaf{Index: n.Index, Leaf: data, WithContent: a.checked[n.ID]})
	}
	if err := leaves.Close(); err != nil {
		return err
	}
	signers := pieces.NewList[savedSigner](w)
	for key, span := range a.signed {
		signers.Add(savedSigner{Key: key, First: span.First, Last: span.Last})
	}
	if err := signers.Close(); err != nil {
		return err
	}
	return pieces.Write(w, &a.endorsed)
}

// ResumeAudit returns the audit that [Audit.Save] has written.
func ResumeAudit(saved *pieces.Reader) (*Audit, error) {
	a := NewAudit()
	if err := pieces.ReadList(saved, a.meetAgain); err != nil {
		return nil, err
	}
	if err := pieces.ReadList(saved, func(s savedSigner) error {
		a.signed[s.Key] = replay.Span{First: s.First, Last: s.Last}
		return nil
	}); err != nil {
		return nil, err
	}
	return a, pieces.Read(saved, &a.endorsed)
}

func (a *Audit) meetAgain(saved savedLeaf) error {
	leaf, err := schema.ParseLeaf(saved.Leaf)
	if err != nil {
		return pieces.ErrDamaged
	}
	r, err := kinds.Open(leaf)
	if err != nil {
		return pieces.ErrDamaged
	}
	a.Meet(inquiry.NewNoted(saved.Index, leaf, r), saved.WithContent)
	return nil
}
