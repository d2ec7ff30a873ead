package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A RetireError says why [Client.RotateAndRetire] has not retired the old key.
type RetireError struct {
	// Code is one of these, or one that a later version adds:
	//
	//	same-key         the new key is the one that would be retired
	//	no-history       the log does not hold the history
	//	no-key           the history has no key
	//	unlogged-seq     the log does not yet hold the chain up to the rotation's LastSeq
	//	other-history    the old key also speaks for a history of another kind
	//	already-revoked  the old key is revoked
	//	already-rotated  the history already has the new key
	//	unfinished       this call logged the rotation, and then failed to log the revocation
	//
	// With any code but the last, the call has logged nothing.
	Code string
	// Reason says the same in plain words.
	Reason string
	// From is set for "already-rotated" and "unfinished". Revoking the old key from this index retires it.
	From uint64
	// Err is set for "unfinished". It is why the revocation failed.
	Err error
}

// Error returns the reason, followed by its cause if there is one.
func (e *RetireError) Error() string {
	if e.Err != nil {
		return e.Reason + ": " + e.Err.Error()
	}
	return e.Reason
}

// Unwrap returns e.Err.
func (e *RetireError) Unwrap() error { return e.Err }

// RotateAndRetire logs a rotation, and then retires the old key by revoking it from the
// next leaf on. What the old key has signed stays valid, and whoever finds that key later
// cannot put it in doubt. The key that signs both statements is the old one or the
// operator's. It returns the two statements, each as one line of JSON.
//
// A retirement cannot be taken back, and the log accepts nothing more from the old key,
// for any history. RotateAndRetire therefore first asks the log for proofs, and returns a
// [*RetireError] if this history is not all logged, or if the key also names a diary or events.
// It cannot find other trust chains, references or ledgers under the key, so rotate those
// first.
func (c *Client) RotateAndRetire(ctx context.Context, key *PrivateKey, r Rotation) (rotation, revocation []byte, err error) {
	signer, err := newStatementSigner(c.policy, key)
	if err != nil {
		return nil, nil, err
	}
	r.History = respelled(r.History)
	rotation, err = signer.Rotate(r)
	if errors.Is(err, errOwnKey) {
		return nil, nil, errSameKey()
	}
	if err != nil {
		return nil, nil, err
	}
	if r.bringsIn(key.PublicKey()) {
		return nil, nil, errSameKey()
	}
	// A paced witness's checkpoint may lack the very history that the retirement would strand.
	newest := *c
	newest.policy = c.policy.WithoutQuorum()
	old, err := newest.keyToRetire(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	receipt, err := c.submitStatement(ctx, "the rotation", rotation)
	if err != nil {
		return nil, nil, err
	}

	// A revocation that covered the rotation would put it in doubt, so it can be
	// signed only now that the rotation has its index.
	from := receipt.Index + 1
	revocation, err = signer.Revoke(old.String(), from)
	if err == nil {
		_, err = c.submitStatement(ctx, "the revocation", revocation)
	}
	if err != nil {
		return nil, nil, &RetireError{
			Code:   "unfinished",
			Reason: fmt.Sprintf("the rotation is logged as leaf %d, but the old key is not retired", receipt.Index),
			From:   from,
			Err:    err,
		}
	}
	return rotation, revocation, nil
}

// keyToRetire returns the key that a rotation replaces, if it is safe to retire that key.
func (c *Client) keyToRetire(ctx context.Context, r Rotation) (signing.Key, error) {
	holder, answer, err := c.holderOf(ctx, r.History)
	if err != nil {
		return signing.Key{}, err
	}
	head := answer.Histories[r.History].Head
	if head == nil {
		return signing.Key{}, retireErrorf("no-history", "the log holds no %s history of %s", r.History.Kind, r.History.Subject)
	}
	if r.bringsIn(holder) {
		rotated := func(n inquiry.Noted) bool { return n.Action == record.Rotate && n.Statement.Key.String() == holder }
		if !slices.ContainsFunc(answer.Histories[r.History].Statements, rotated) {
			return signing.Key{}, errSameKey()
		}
		return signing.Key{}, &RetireError{Code: "already-rotated", Reason: "the rotation is already logged", From: answer.Checkpoint.Size}
	}
	if r.LastSeq != nil {
		facts, _ := kinds.Facts(head) // A head without facts shows no seq, and is rejected.
		if facts == nil || facts.Seq < *r.LastSeq {
			return signing.Key{}, retireErrorf("unlogged-seq",
				"the log does not hold seq %d yet, and takes nothing from a retired key; submit the history first", *r.LastSeq)
		}
	}
	old, err := signing.ParseKey(holder)
	if err != nil {
		return signing.Key{}, retireErrorf("no-key", "%s has no key to retire", r.History.Subject)
	}
	if _, revoked := answer.Revoked[old]; revoked {
		return signing.Key{}, retireErrorf("already-revoked", "the old key %s is already revoked", old)
	}
	if err := c.checkNoOtherHistory(ctx, holder, r.History.Kind); err != nil {
		return signing.Key{}, err
	}
	return old, nil
}

// bringsIn reports whether a key, spelled as the log spells it, is the rotation's new one.
func (r Rotation) bringsIn(key string) bool {
	if r.NewKey != nil {
		return key == r.NewKey.PublicKey()
	}
	newKey, err := signing.ReadKey(r.NewPublicKey)
	return err == nil && key == newKey.String()
}

// checkNoOtherHistory returns an error if a key still speaks for a history that is named
// after it, in any kind but the one being rotated.
func (c *Client) checkNoOtherHistory(ctx context.Context, key, rotatedKind string) error {
	for _, kind := range kinds.All {
		if kind.Holder != record.NamedByKey || kind.Name == rotatedKind {
			continue
		}
		history := schema.History{Kind: kind.Name, Subject: key}
		holder, answer, err := c.holderOf(ctx, history)
		if err != nil {
			return err
		}
		if answer.Histories[history].Head != nil && holder == key {
			return retireErrorf("other-history", "the old key also holds a history of the kind %s", kind.Name)
		}
	}
	return nil
}

// holderOf returns the key that speaks for a history, or "" if none does. It also returns
// what the checked head proof shows.
func (c *Client) holderOf(ctx context.Context, history schema.History) (string, proof.Answer, error) {
	kind, err := kinds.Named(history.Kind)
	if err != nil {
		return "", proof.Answer{}, err
	}
	_, answer, err := c.heads(ctx, inquiry.Query{Histories: []schema.History{history}})
	if err != nil {
		return "", proof.Answer{}, err
	}
	holder, err := rules.Holder(kind, history, answer.Histories[history].Head)
	return holder, answer, err
}

func errSameKey() error {
	return retireErrorf("same-key", "the new key is the one that is in use now; make a fresh one")
}

func retireErrorf(code, format string, args ...any) error {
	return &RetireError{Code: code, Reason: fmt.Sprintf(format, args...)}
}
