package rules

import (
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

func refuse(h *record.Header, code, format string, args ...any) error {
	return record.Faultf(record.Conflict, code, "%s "+format, append([]any{h.Place}, args...)...)
}

// amend fills in what a statement does to its history, and checks that its signer may do it.
func amend(leaf, head *schema.Leaf, h *record.Header) error {
	s := h.Statement
	switch s.Kind {
	case record.KindLog:
		return nil
	case record.KindKey:
		return amendKey(head, h)
	}
	kind, err := kinds.Named(s.Kind)
	if err != nil || s.Kind == schema.KindStatement {
		return record.Faultf(record.Invalid, "bad-field", "%s names the kind %.40q, which has no histories", h.Place, s.Kind)
	}
	if leaf.Holder, err = Holder(kind, h.History, head); err != nil {
		return err
	}
	signer := h.Key.String()
	switch s.Action {
	case record.Bind, record.Rotate:
		if err := checkKeyChange(kind, head, leaf.Holder, h); err != nil {
			return err
		}
	case record.Supersede, record.Retag:
		if _, ok := kind.Format.(record.Judge); !ok {
			return record.Faultf(record.Invalid, "bad-field", "%s cannot be about a record of the kind %s", h.Place, s.Kind)
		}
	}
	// A re-attestation is authorised by the record's own key, which admit checks.
	if !s.Operator && s.Action != record.Reattest && leaf.Holder != "" && leaf.Holder != signer {
		return refuse(h, "other-key", "is signed by %s, but its identity is bound to %s", signer, leaf.Holder)
	}
	if s.Record != (schema.Hash{}) && head == nil {
		return refuse(h, "unknown-record", "is about a history that the log does not hold")
	}

	if head != nil {
		leaf.Summary = head.Summary
	}
	if chain, ok := kind.Format.(record.HashChain); ok {
		leaf.Summary, err = chain.Amend(head, h)
	}
	if s.Action == record.Bind || s.Action == record.Rotate {
		leaf.Holder = s.Key.String()
	}
	return err
}

func checkKeyChange(kind *record.Kind, head *schema.Leaf, holder string, h *record.Header) error {
	s := h.Statement
	bad := func(problem string) error {
		return record.Faultf(record.Invalid, "bad-field", "%s %s", h.Place, problem)
	}
	named, notKey := signing.ParseKey(s.Subject)
	switch {
	case kind.Holder == record.Unheld:
		return bad("is about a kind whose histories no key holds")
	case kind.Holder == record.NamedByKey && (notKey != nil || named.String() != s.Subject):
		return bad("must name its identity by its first key")
	case (s.LastSeq != nil) != (kind.Linked() && s.Action == record.Rotate):
		return bad("must name the last seq under the old key if it is about a chain, and otherwise must not")
	case s.Key.Algorithm != signing.AlgEd25519:
		return bad("needs an Ed25519 key, since the kind's records are signed with one")
	case s.Action == record.Bind && holder != "" && !unstarted(kind, head):
		return refuse(h, "other-key", "comes too late: the identity is bound to %s, so rotate its key instead", holder)
	case s.Action == record.Rotate && holder == "" && s.Operator:
		return refuse(h, "other-key", "has no old key to replace; bind the identity instead")
	case s.Key.String() == holder || s.Key == h.Key:
		return refuse(h, "other-key", "names the key that the identity already has")
	}
	return nil
}

// unstarted reports a chain that has statements and no entry. A rotation cannot replace the key of its seq 0.
func unstarted(kind *record.Kind, head *schema.Leaf) bool {
	if !kind.Linked() || head == nil {
		return false
	}
	facts, err := kinds.Facts(head)
	return facts == nil && err == nil
}

// amendKey lets a revocation be followed only by one that reaches further back, so the head says it all.
func amendKey(head *schema.Leaf, h *record.Header) error {
	from, revoked, err := RevokedFrom(head)
	if revoked && *h.Statement.Index >= from {
		return refuse(h, "revoked", "adds nothing: the key is already revoked from index %d", from)
	}
	return err
}

// RevokedFrom reads the head of a key's history, which may be nil.
func RevokedFrom(head *schema.Leaf) (from uint64, revoked bool, err error) {
	if head == nil {
		return 0, false, nil
	}
	r, err := kinds.Open(head)
	if err != nil {
		return 0, false, err
	}
	return *r.Header().Statement.Index, true, nil
}

// Stopped reads the head of the log's own history, which may be nil.
func Stopped(head *schema.Leaf) (*record.Statement, error) {
	if head == nil {
		return nil, nil
	}
	r, err := kinds.Open(head)
	if err != nil || r.Header().Action != record.Stop {
		return nil, err
	}
	return r.Header().Statement, nil
}
