package record

import (
	"slices"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

// CodeNeedsOperator is the code of a refusal of a change of key that only the operator can make.
const CodeNeedsOperator = "needs-operator"

// An Endorsable is a record that the rules may take on the operator's authority. A token
// cannot be replayed, so the log's key signs for it, and the signature goes into the leaf.
type Endorsable interface {
	// Endorsable reports whether an endorsement could make a difference to this one.
	Endorsable() bool
	// Endorsed returns a copy with the same id that carries the signature.
	Endorsed(signature []byte) Record
}

// NeedsOperator returns a refusal that the operator's endorsement lifts.
func NeedsOperator(code, format string, args ...any) *Fault {
	fault := Faultf(Conflict, code, format, args...)
	fault.Liftable = true
	return fault
}

// Endorsement returns what the log's key signs to endorse a record.
func Endorsement(origin string, id schema.Hash) []byte {
	return detcbor.Marshal(&[]any{"pinlog/v1/endorsement", origin, id})
}

func (l LogIdentity) endorsed(h *Header) bool {
	return slices.ContainsFunc(l.Keys, func(k signing.Key) bool { return k.Verify(Endorsement(l.Origin, h.ID), h.Endorsement) == nil })
}
