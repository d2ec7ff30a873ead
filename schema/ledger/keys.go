package ledger

import (
	"errors"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
)

// A retirement is why a key is no longer an actor's.
type retirement struct {
	_           struct{} `cbor:",toarray"`
	Compromised bool
	Since       int64
}

// A keyring is one actor's part of the rule state.
type keyring struct {
	record.State
	actor string
}

// current returns the reference of the actor's key, which is empty after a revocation.
func (k keyring) current() (ref string, hasHadKey bool, err error) {
	value, err := k.Get("key " + k.actor)
	return string(value), value != nil, err
}

func (k keyring) setCurrent(ref string) { k.Set("key "+k.actor, []byte(ref)) }

// retired returns why a key is no longer the actor's, or nil if it has not been retired.
func (k keyring) retired(ref string) (*retirement, error) {
	value, err := k.Get("retired " + k.actor + ref)
	if value == nil {
		return nil, err
	}
	r, err := decode[retirement](value)
	return &r, err
}

func (k keyring) retire(ref string, r retirement) {
	if ref != "" {
		k.Set("retired "+k.actor+ref, detcbor.Marshal(&r))
	}
}

// admitKey binds an actor to the first key that signs for it, and holds it to that until a rotation.
// The operator's endorsement lifts that, but not for a key that is compromised.
func (e *entry) admitKey(state record.State) error {
	p, ring := &e.public, keyring{state, e.public.Actor}
	if p.Actor == "" {
		return nil
	}
	ref := ""
	if p.signed() {
		ref = p.Key.Ref()
	}
	current, keyed, currentErr := ring.current()
	retired, retiredErr := ring.retired(ref)
	if err := errors.Join(currentErr, retiredErr); err != nil {
		return err
	}
	compromised := retired != nil && retired.Compromised
	if !keyed && p.signed() && !compromised {
		current = ref
		ring.setCurrent(ref)
	}

	switch byCurrent := p.signed() && ref == current; {
	case p.aboutKey() && !byCurrent && p.Endorsement == nil:
		return e.needsOperator()
	case p.Change != nil:
		return e.rotate(ring, current)
	case p.aboutKey(), byCurrent, !p.signed() && !keyed:
		return nil
	case compromised: // whatever its date, which a thief would choose
		return e.refuse("revoked", "is signed by a key that a rotation has revoked as compromised")
	case p.Endorsement != nil:
		return nil
	case !p.signed():
		return record.NeedsOperator("unsigned", "%s is not signed, but its actor has a key; to endorse it as it is, submit it with the admin token", e.name())
	case retired == nil || p.Time >= retired.Since: // what an old key signed in its time may still be on its way
		return record.NeedsOperator("other-key", "%s is not signed by its actor's key; if that has changed, submit the rotation first, "+
			"and if several signers share the actor's name, submit it with the admin token", e.name())
	}
	return nil
}

// rotate applies a rotation to an actor whose key has the reference current.
func (e *entry) rotate(ring keyring, current string) error {
	c := e.public.Change
	next, err := ring.retired(c.Next)
	if err != nil {
		return err
	}
	if next != nil && next.Compromised || c.Compromised && c.Next != "" && c.Next == c.Previous {
		return e.refuse("revoked", "names a new key that is compromised")
	}
	if c.Compromised {
		if err := e.bar(ring, current); err != nil {
			return err
		}
	}
	// Without a new key, a rotation that names some earlier key leaves the current one alone.
	if c.Next != "" || current != "" && (c.Previous == current || c.Previous == "") {
		ring.retire(current, retirement{Since: c.Since})
		ring.setCurrent(c.Next)
	}
	if c.Compromised {
		ring.retire(c.Previous, retirement{Compromised: true, Since: c.Since})
	}
	return nil
}

// bar shuts a compromised key out of the whole log, if it has been this actor's or the operator
// reports it. A rotation can name any key as its previous one, so a stranger's report bars nothing.
func (e *entry) bar(ring keyring, current string) error {
	previous := e.public.Change.Previous
	retired, err := ring.retired(previous)
	wasActors := previous == current || retired != nil && !retired.Compromised
	if previous != "" && (wasActors || e.public.Endorsement != nil) {
		ring.Bar(previous)
	}
	return err
}

func (e *entry) refuse(code, problem string) error {
	return record.Faultf(record.Conflict, code, "%s %s", e.name(), problem)
}

func (e *entry) needsOperator() error {
	return record.NeedsOperator(record.CodeNeedsOperator, "%s is a %s that its actor's current key did not sign, so it needs the admin token", e.name(), e.public.Type)
}
