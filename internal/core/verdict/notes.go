package verdict

import (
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
