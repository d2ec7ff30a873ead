// Package record is the contract between a kind and the rest of pinlog. A kind
// parses its authors' format, checks signatures without state, and applies its
// rules in log order. The sequencer and the auditor call the same code.
package record

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A Record is what an author signed. It is immutable, and only Header and Verify
// may be called before Verify has passed.
//
// Verify, Apply and Admit reject a record with a [*Fault], whose class decides the HTTP status and
// the verdict. Any other error from Apply or Admit is taken for a failure of the store.
type Record interface {
	Header() *Header
	// Verify checks the signature and every rule that needs no other record.
	Verify() error
	// Apply checks that the record may follow head, the latest leaf of its history
	// or nil, at the log's time now.
	Apply(head *schema.Leaf, now time.Time) (Applied, error)
	// Admit applies the rules that need the rule state; subject is its history's.
	// Between them, Apply and Admit must refuse a record that is already logged: that is how
	// duplicates are found without a look-up for each new record, and how an audit finds them.
	Admit(subject string, state State) error
	// Public returns the part that goes into the leaf.
	Public() []byte
	// Content returns the private bytes, whose SHA-256 the public part holds, or nil.
	Content() []byte
	// JSON returns the record in the author's format, on one line, without unsigned extras.
	// A client sends this to the log, so with its content it must parse to the same record.
	JSON(withContent bool) []byte
}

// A Restricted is a [Record] with a condition that the log applies to new records only, and never in a replay.
type Restricted interface {
	// CheckNew rejects the record as Admit does. It must not change the state.
	CheckNew(state State) error
}

// Applied is what a record's place in its history adds to its leaf.
type Applied struct {
	Summary []byte
	// BeyondFormat1 is as in [Header], for a reason that depends on the history's head.
	BeyondFormat1 string
}

// A Header is what all records have.
type Header struct {
	// History is the one that the record names. Where histories are named by keys, a record
	// under a later key names that key, and rules.Batch.Home finds the history of the first.
	History schema.History

	ID          schema.Hash
	Key         signing.Key  // zero if it is not signed
	Place       string       // where it stands in its history: "seq 7", "entry 3f2a…"
	Action      string       // what sort of record it is, in the kind's words
	ContentHash *schema.Hash // nil if the kind keeps nothing aside; for a blob, the BLAKE3 digest
	Unchecked   bool         // it came without the content that its signature, or something else in its leaf, takes to check
	Link        *Link        // nil unless the kind is Linked
	Statement   *Statement   // nil unless it is one
	Extra       []byte       // unsigned values that came with it, kept beside the content

	// Signature and Incomplete are set only where the kind is a [Completer]. Incomplete is nil
	// unless the record comes from a listing that may need the log's copy.
	Signature  []byte
	Incomplete *Incomplete

	// BeyondFormat1 is empty unless the rules of leaf format 1 reject the record wherever it
	// stands. It then says why, as the end of a sentence that starts with Place.
	BeyondFormat1 string

	Actor       string          // who it says acted, if it names anyone
	Related     *schema.History // where the kind's own records speak of its key, if anywhere
	Sibling     *schema.History // another that shares the numbers of its own, if there can be one
	Endorsement []byte          // the operator's signature, if it was logged on that authority
	Dated       int64           // with Related, the time that it gives for itself, in Unix milliseconds
	AboutKey    bool            // it is a ledger's rotation or binding
	Change      *KeyChange      // nil unless it changes its actor's key
}

// A KeyChange is what a ledger's rotation says. The keys are references, and either may be empty.
type KeyChange struct {
	_              struct{} `cbor:",toarray"`
	Previous, Next string
	Compromised    bool
	Since          int64 // in Unix milliseconds, rounded up, so that it compares with Dated as the exact time would
}

// Signed reports whether the record has a signature.
func (h *Header) Signed() bool { return h.Key != signing.Key{} }

// InOwnHistory reports whether the record is a ledger entry in its actor's own history.
// Its Sibling is then the same subject in the entry's tenant.
func (h *Header) InOwnHistory() bool { return h.Related != nil && *h.Related == h.History }

// KeptHash returns the hash of the content that a log may keep for the record, or nil if it keeps none. For an
// entry of a chain that is its payload, which most authors never send, and which no verdict on the entry needs.
func (h *Header) KeptHash() *schema.Hash {
	if h.Link != nil {
		return &h.Link.Payload
	}
	return h.ContentHash
}

// ByOperator reports whether the record rests on the operator's authority.
func (h *Header) ByOperator() bool {
	return h.Endorsement != nil || h.Statement != nil && h.Statement.Operator
}

// Kind returns the name of the record's kind.
func (h *Header) Kind() string {
	if h.Statement != nil {
		return schema.KindStatement
	}
	return h.History.Kind
}

// A Link is a record's place in a hash chain.
type Link struct {
	Seq            uint64
	Time           time.Time
	Hash, Previous schema.Hash
	Payload        schema.Hash // the hash of what the entry is about
	// Omitted is how many entries of the chain an [Abridger] has left out just before this one.
	// They lead from the previous entry that is kept to this one, with no fault.
	Omitted uint64
}

// State is a kind's memory beside the heads: a function of the earlier leaves.
type State interface {
	// Get returns nil for a key that was never set.
	Get(key string) ([]byte, error)
	// Set takes effect only if the record is logged.
	Set(key string, value []byte)
	// Holds reports whether the log has a history, of any kind.
	Holds(schema.History) bool
	// Head returns the latest leaf of a history, or nil.
	Head(schema.History) (*schema.Leaf, error)
	// Bar has the log take no more records under the key with a reference. It takes effect as Set does.
	Bar(ref string)
}

// AddressKey is where a kind's state holds the id of the record with a content address.
func AddressKey(address schema.Hash) string { return "address " + address.String() }

// Claim sets a key of the state, unless it is taken.
func Claim(state State, key string, value []byte) (taken bool, err error) {
	old, err := state.Get(key)
	if err == nil && old == nil {
		state.Set(key, value)
	}
	return old != nil, err
}

// MaxContent is the most that a record may keep aside. It is Cairn's limit, and
// stays below the packet size at which MariaDB would fail a whole commit.
const MaxContent = 8_000_000

// IsName reports whether s may stand in a leaf as a name: 1 to 256 bytes of printable text.
func IsName(s string) bool {
	return s != "" && len(s) <= 256 && utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
