package rules

import (
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// The keys of the rule state that belong to no one kind.

// AliasKey holds the subject of the history that a key has joined, where histories are named by their first key.
func AliasKey(h schema.History) schema.Hash { return StateKey("", "alias "+h.Key().String()) }

// ErasedKey is set once a record's content has been erased.
func ErasedKey(id schema.Hash) schema.Hash { return StateKey("", "erased "+id.String()) }

// StoppedKey holds who has stopped the log, or nothing. It is for the writes that make no leaf.
var StoppedKey = StateKey("", "stopped")

// StoppedBy returns the fault of a write while the log is stopped, or nil if nobody has stopped it.
func StoppedBy(actor string) error {
	if actor == "" {
		return nil
	}
	return record.Faultf(record.Stopped, "stopped", "the log has been stopped by %s", actor)
}

// Home returns the history that a record goes into.
func (b *Batch) Home(h *record.Header) (schema.History, error) {
	home := h.History
	if !kinds.NamedByKey(home.Kind) || h.Statement != nil {
		return home, nil
	}
	subject, err := b.Get(AliasKey(home))
	if subject != nil {
		home.Subject = string(subject)
	}
	return home, err
}

// admit applies the rules that need more than the record's own history. They can refuse it, but never change its leaf.
func (b *Batch) admit(home schema.History, r record.Record) error {
	h := r.Header()
	// A revoked key signs nothing more, not even a revocation: a thief could widen that to all that the key ever signed.
	if h.History.Kind != record.KindKey || !h.Statement.Operator {
		if err := b.checkNotRevoked(h, h.Key); err != nil {
			return err
		}
	}
	if err := r.Admit(home.Subject, state{b, h.Kind()}); err != nil || h.Statement == nil {
		return err
	}

	switch s := h.Statement; s.Action {
	case record.Stop:
		b.set(StoppedKey, []byte(s.Actor))
	case record.Resume:
		b.set(StoppedKey, nil)
	case record.Revoke:
		if *s.Index > b.Heads.Size {
			return refuse(h, "gap", "names index %d, and the log has only %d leaves", *s.Index, b.Heads.Size)
		}
	case record.Bind, record.Rotate:
		return b.admitKey(h)
	case record.Erase, record.Reattest:
		return b.admitByIndex(h)
	case record.Supersede, record.Retag:
		kind, err := kinds.Named(s.Kind)
		if err != nil {
			return err
		}
		erased, err := b.Get(ErasedKey(s.Record))
		if err != nil {
			return err
		}
		if erased != nil && s.Action == record.Retag {
			return refuse(h, "frozen", "is about an entry that has been erased")
		}
		// The leaf has been made, so the kind is a Judge.
		return kind.Format.(record.Judge).Judge(h, state{b, kind.Name})
	}
	return nil
}

// checkRunning rejects a record while the log is stopped, unless it is a stop or a resume. Since this is a
// rule, an audit shows that no write landed between a stop and its resume.
func (b *Batch) checkRunning(h *record.Header) error {
	head, err := b.Head(b.switchKey)
	if err != nil || h.History.Kind == record.KindLog {
		return err
	}
	stop, err := Stopped(head.Leaf)
	if stop != nil {
		return StoppedBy(stop.Actor)
	}
	return err
}

func (b *Batch) checkNotRevoked(h *record.Header, key signing.Key) error {
	if index, revoked := b.Heads.Index(record.KeyHistory(key).Key()); revoked {
		return refuse(h, "revoked", "has the key %.60s, which leaf %d has revoked", key, index)
	}
	return nil
}

// admitKey rejects a change to a revoked key. Where histories are named by keys, it also keeps each key to one
// history.
func (b *Batch) admitKey(h *record.Header) error {
	s := h.Statement
	kind, err := kinds.Named(s.Kind)
	if err == nil {
		err = b.checkNotRevoked(h, s.Key)
	}
	if err != nil || kind.Holder != record.NamedByKey {
		return err
	}
	firstKey, err := b.Get(AliasKey(h.History))
	if err != nil {
		return err
	}
	if firstKey != nil {
		return refuse(h, "other-key", "must name its identity by its first key, %s", firstKey)
	}
	joining := schema.History{Kind: s.Kind, Subject: s.Key.String()}
	home, err := b.Get(AliasKey(joining))
	if _, has := b.Heads.Index(joining.Key()); has || home != nil {
		return refuse(h, "other-key", "names a new key that has been used before; make a fresh one")
	}
	b.set(AliasKey(joining), []byte(s.Subject))
	return err
}

// admitByIndex checks a statement against the very leaf that it speaks of.
func (b *Batch) admitByIndex(h *record.Header) error {
	s := h.Statement
	unknown := refuse(h, "unknown-record", "names a record that is not leaf %d, or not in its history", *s.Index)
	if *s.Index >= b.Heads.Size {
		return unknown
	}
	leaf, err := b.leaf(*s.Index)
	if err != nil {
		return err
	}
	if leaf.ID != s.Record || leaf.History() != h.History {
		return unknown
	}
	target, err := kinds.Open(leaf)
	switch {
	case err != nil:
		return err
	case s.Action == record.Reattest && target.Header().Key != h.Key:
		return refuse(h, "other-key", "is not signed by the key that signed the record")
	case s.Action == record.Erase && target.Header().KeptHash() == nil:
		return refuse(h, "no-content", "is about a record that has no content: all of it is in its leaf, which cannot be erased")
	case s.Action == record.Erase:
		b.set(ErasedKey(s.Record), []byte{1})
	}
	return nil
}
