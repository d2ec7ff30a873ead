package verdict

import (
	"fmt"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// Notes are what a check has found besides its status. Each field goes into the field
// of the same name in verifier.Report, where it is documented for users.
type Notes struct {
	Caveats    []Caveat
	Identities []string
	Unchecked  uint64
	Unsigned   int

	Facts     *record.Facts // of the history's head, for Pruned, Unseen and UnseenCount; may be nil
	LoggedSeq *uint64
	Missing   []schema.Hash

	Revoked    []Revocation
	Rekeyed    []Rekeying
	Superseded []Remark
	Erased     []Remark
	Reattested []Remark
	Suspects   []schema.Hash
	Thefts     []Theft
	Stops      []Stop
}

// A Caveat is something that a verdict did not check, or that rests on the operator's word.
type Caveat struct {
	Code   string
	Count  uint64
	Detail string
}

// The codes of caveats.
const (
	Unchecked = "unchecked"
	Unsigned  = "unsigned"
	Unseen    = "unseen"
	Operator  = "operator"
	Withheld  = "withheld"
	Revoked   = "revoked"
	Duplicate = "duplicate"
	Partial   = "partial"
	Delegated = "delegated"
	Backdated = "backdated"
)

// The endings of the details that several checks give, so that one thing is always said in the same words.
const (
	WithoutSignature     = "without a signature, which whoever submits can make up"
	OnlyLogsWord         = "of which something takes the content to check, and so is the log's word"
	OnOperatorsAuthority = "on the authority of THE OPERATOR"
	ByAnotherActor       = "with another actor_did than the chain's, signed with the chain's key and not by that actor"
	MadeByOperator       = "made by THE OPERATOR, and not by the author"
	endorsedByOperator   = "that no signature ties to the actor named, logged on the endorsement of THE OPERATOR"
)

// AddCaveat adds a caveat about count things, unless there are none. The detail is the count,
// then the things' name in the singular or the plural, and then the rest.
func AddCaveat[N int | uint64](notes *Notes, code string, count N, one, many, rest string) {
	if count > 0 {
		notes.Caveats = append(notes.Caveats, Caveat{Code: code, Count: uint64(count), Detail: text.Count(count, one, many) + " " + rest})
	}
}

// A Rekeying is a statement that gave an identity a key, or a ledger entry about an actor's key.
type Rekeying struct {
	Index     uint64
	Identity  string
	Key       string
	Action    string
	LastSeq   *uint64
	Operator  bool
	Unchecked bool
	Suspect   bool
}

// A Revocation is a key that vouches for nothing from some point on.
type Revocation struct {
	Key       string
	From      uint64
	Leaf      uint64
	Operator  bool
	Since     time.Time
	Unchecked bool
}

// A Remark is a statement about one of the records that were checked.
type Remark struct {
	Index uint64
	ID    schema.Hash
	Place string
	By    schema.Hash
	Key   string
}

// leafOf names a record whose own words are not at hand.
func leafOf(index uint64, subject string) string { return fmt.Sprintf("leaf %d of %s", index, subject) }

// rekeyingByStatement describes a statement that binds or rotates a key.
func rekeyingByStatement(n inquiry.Noted, suspect bool) Rekeying {
	s := n.Statement
	return Rekeying{Index: n.Index, Identity: s.Subject, Key: s.Key.String(), LastSeq: s.LastSeq, Operator: s.Operator, Suspect: suspect}
}

// changesKey reports whether a ledger entry is a rotation, or a binding that the operator has made.
func changesKey(n inquiry.Noted) bool { return n.AboutKey && (n.Change != nil || n.ByOperator()) }

// rekeyingByEntry describes a ledger entry that changes its actor's key.
func rekeyingByEntry(n inquiry.Noted, unchecked, suspect bool) Rekeying {
	change := Rekeying{Index: n.Index, Identity: n.Actor, Action: n.Action, Operator: n.ByOperator(), Unchecked: unchecked, Suspect: suspect}
	if n.Change != nil {
		change.Key = n.Change.Next
	}
	return change
}

// RevocationOf describes a statement that revokes a key.
func RevocationOf(key signing.Key, r inquiry.KeyRevocation) Revocation {
	return Revocation{Key: key.String(), From: r.From, Leaf: r.Leaf, Operator: r.Operator}
}

// Compromise describes a ledger's report that a key is compromised.
func Compromise(n inquiry.Noted, unchecked bool) Revocation {
	latest := time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC).UnixMilli() // JSON has no later time
	return Revocation{
		Key: n.Change.Previous, From: n.Index, Leaf: n.Index, Operator: n.ByOperator(),
		Since: time.UnixMilli(min(max(n.Change.Since, 0), latest)).UTC(), Unchecked: unchecked,
	}
}
