// Package record is the contract between a kind and the rest of pinlog. A kind
// parses its authors' format, checks signatures without state, and applies its
// rules in log order. The sequencer and the auditor call the same code.
package record

import (
	"time"

	"example.com/pinlog/schema"
)

// A Kind is a record format with its rules.
type Kind struct {
	Name string
	// Linked says that each record holds the hash of the one before it, so the
	// head vouches for all. Other kinds are compared by their lists of ids.
	Linked bool
	// SignsContent says that its signatures are over private bytes, so a leaf alone cannot check one.
	SignsContent bool
	Holder       Holding

	// Claims reports whether a JSON file is this kind's, or a known look-alike
	// of it, given a test for the fields of the file's first object.
	Claims func(has func(field string) bool) bool
	// Sniff, if set, reports whether a file that is not JSON is this kind's.
	Sniff func(data []byte) bool
	// Parse reads the author's format. It checks no signature.
	Parse func(data []byte, opts Options) (*File, error)
	// Open rebuilds a record, without its content, from a leaf's public part.
	Open func(public []byte) (Record, error)
	// Reopen, if set, rebuilds a record from its content, taking from the opened one only what the content
	// does not hold. A kind that has it is never logged without its content. See kinds.Complete.
	Reopen func(opened Record, content []byte) (Record, error)
	// Order, if set, returns the first fault in how a file's records follow one
	// another, whatever any log holds. It sees them through Header.Link.
	Order func(f *File, opts Options) *Fault
	// Facts, if set, reads what a head says of its history. It returns nil before the first record.
	Facts func(head *schema.Leaf) (*Facts, error)
	// Compare, if set, sets one history's records, which have passed Check, against the log's.
	Compare func(records []Record, logged *Logged) (Comparison, error)

	// OfKeys, if set, names the histories in which the kind's own records change keys. See Header.Related.
	OfKeys func(subject string) bool

	// Amend, if set, returns a history's summary after a statement whose signer may make
	// it. The head may be nil. Without Amend, the summary carries over.
	Amend func(head *schema.Leaf, statement *Header) (summary []byte, err error)
	// Judge, if set, admits a Supersede or Retag statement by the history's holder.
	Judge func(statement *Header, state State) error
}

// A Holding is how a kind's histories come by the key that speaks for them, until a statement changes it.
type Holding int

// The holdings.
const (
	Unheld         Holding = iota // no one key does
	HeldByFirstKey                // the first to sign for the subject
	NamedByKey                    // the subject is the key
)

// Options say how a file is to be read and checked.
type Options struct {
	MaxRecords      int       // if set, where parsing gives up, before it has taken more memory
	SigningRequests []byte    // where a diary export's nonces are
	SkipUnsigned    bool      // count unsigned entries instead of refusing them
	Whole           bool      // the file claims to be a history from its start
	Now             time.Time // if set, no record may be dated after it
}

// Room returns a fault if a file with this many records can have no more.
func (o Options) Room(records int) error {
	if o.MaxRecords > 0 && records >= o.MaxRecords {
		return Faultf(TooLarge, "too-many-records", "it has more than the limit of %d records", o.MaxRecords)
	}
	return nil
}

// A Record is what an author signed. It is immutable, and only Header and Verify
// may be called before Verify has passed.
type Record interface {
	Header() *Header
	// Verify checks the signature and every rule that needs no other record.
	Verify() error
	// Apply checks that the record may follow head, the latest leaf of its history
	// or nil, at the log's time now. It returns the new leaf's summary.
	Apply(head *schema.Leaf, now time.Time) (summary []byte, err error)
	// Admit applies the rules that need the rule state; subject is its history's.
	// Between them, Apply and Admit must refuse a record that is already logged: that is how
	// duplicates are found without a look-up for each new record, and how an audit finds them.
	Admit(subject string, state State) error
	// Public returns the part that goes into the leaf.
	Public() []byte
	// Content returns the private bytes, whose SHA-256 the public part holds, or nil.
	Content() []byte
	// JSON returns the record in the author's format, on one line, without unsigned extras.
	JSON(withContent bool) []byte
}

// A Header is what all records have.
type Header struct {
	History     schema.History // as it names it; a key that an identity has changed to names its own
	ID          schema.Hash
	Key         Key          // zero if it is not signed
	Place       string       // where it stands in its history: "seq 7", "entry 3f2a…"
	Action      string       // what sort of record it is, in the kind's words
	ContentHash *schema.Hash // nil if the kind keeps nothing aside; for a blob, the BLAKE3 digest
	Unchecked   bool         // it came without the content that its signature, or something else in its leaf, takes to check
	Link        *Link        // nil unless the kind is Linked
	Statement   *Statement   // nil unless it is one
	Extra       []byte       // unsigned values that came with it, kept beside the content

	Actor       string          // who it says acted, if it names anyone
	Related     *schema.History // where the kind's own records speak of its key, if anywhere
	Endorsement []byte          // the operator's signature, if it was logged on that authority
	Dated       int64           // with Related, the time that it gives for itself, in Unix milliseconds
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
func (h *Header) Signed() bool { return h.Key != Key{} }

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
}

// State is a kind's memory beside the heads: a function of the earlier leaves.
type State interface {
	// Get returns nil for a key that was never set.
	Get(key string) ([]byte, error)
	// Set takes effect only if the record is logged.
	Set(key string, value []byte)
	// Holds reports whether the log has a history, of any kind.
	Holds(schema.History) bool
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

// Facts are what a head says of a numbered history.
type Facts struct {
	Seq         uint64
	EntryHash   schema.Hash
	Pruned      [][2]uint64 // first and last seq
	Unseen      [][2]uint64 // the latest ranges
	UnseenCount uint64
}

// An Outcome is how a file stands to the log, from best to worst.
type Outcome int

// The outcomes.
const (
	Same      Outcome = iota
	Ahead             // the file has records that the log lacks
	Truncated         // the log has records that the file lacks
	Forked
)

// A Comparison is the result of Kind.Compare.
type Comparison struct {
	Outcome Outcome
	Reason  string        // completes "the file is truncated: …"
	Seq     uint64        // in a Linked kind, the first seq that is wrong or missing
	Missing []schema.Hash // in other kinds, the logged ids that the file lacks
	// Unproven is the records that a client must send to know that all are logged.
	Unproven []Record
	// ByKey says that the file is Forked only by the key of records that the log lacks, which a later statement could allow.
	ByKey bool
}
