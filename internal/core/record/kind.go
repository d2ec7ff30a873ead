package record

import (
	"time"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A Kind is a record format with its rules. Package kinds lists them all.
type Kind struct {
	Name   string
	Holder Holding
	// SignsContent says that its signatures cover private bytes, so a leaf alone cannot check one.
	SignsContent bool
	Format
}

// A Format reads a kind's records. It keeps no state and is safe for concurrent use.
//
// A format gains further abilities by implementing [Sniffer], [Reopener], [Restorer], [Assembler], [Completer],
// [Orderer], [Sorter], [Numberer], [HashChain], [KeyKeeper], [Judge] or inquiry.Comparer.
type Format interface {
	// Claims reports whether a JSON file is this kind's, or a known look-alike
	// of it, given a test for the fields of the file's first object.
	Claims(has func(field string) bool) bool
	// Parse reads a file in the author's format. It checks no signature.
	Parse(data []byte, opts Options) (*File, error)
	// Open rebuilds a record, without its content, from a leaf's public part.
	Open(public []byte) (Record, error)
}

// A Sniffer has files that are not JSON.
type Sniffer interface {
	// Sniff reports whether such a file is this kind's.
	Sniff(data []byte) bool
}

// A Reopener has leaves that repeat parts of the content. Its records are never logged without their content.
type Reopener interface {
	// Reopen rebuilds a record from its content. It takes from the opened record only what the
	// content does not hold, so that kinds.Complete can compare the two.
	Reopen(opened Record, content []byte) (Record, error)
}

// A Restorer has records that can be logged without their content, and given it later.
type Restorer interface {
	// Restore returns an opened record with its content, whose hash has been checked.
	Restore(opened Record, content []byte) (Record, error)
}

// An Assembler has records that must be read together, such as the pages of one list.
type Assembler interface {
	// Assemble sets those fields of a file that depend on all of its records. Parse calls it,
	// and so must whoever joins several files into one.
	Assemble(f *File)
}

// A Sorter has records that the log takes only in an order which their files need not have.
type Sorter interface {
	// Sorted returns the records in the order in which to send them.
	Sorted(records []Record) []Record
}

// An Orderer has records that must follow one another in a file.
type Orderer interface {
	// Order returns the first fault in how they do, whatever any log holds, or nil.
	Order(f *File, opts Options) *Fault
}

// A Numberer numbers the records of a history, and keeps its position in each leaf's summary.
type Numberer interface {
	// Facts reads a head's summary. It returns nil before the history's first record.
	Facts(head *schema.Leaf) (*Facts, error)
}

// A HashChain has records that each hold the hash of the one before, so a history's head vouches for
// all of it. Histories of other kinds are compared by their lists of ids.
type HashChain interface {
	Numberer
	// Amend returns a history's summary after a statement whose signer may make it. The head
	// may be nil. In other kinds, a statement leaves the summary as it is.
	Amend(head *schema.Leaf, statement *Header) (summary []byte, err error)
	// Outgoing returns the keys that have been replaced as of a leaf, and still have entries to come.
	Outgoing(leaf *schema.Leaf) ([]OldKey, error)
}

// An OldKey has been replaced, and signs its chain's entries up to a seq.
type OldKey struct {
	_       struct{} `cbor:",toarray"`
	LastSeq uint64
	Key     signing.Key
}

// A KeyKeeper changes keys by records of its own, and not by statements. See [Header.Related].
type KeyKeeper interface {
	// OfKeys reports whether a history is one in which those records stand.
	OfKeys(subject string) bool
}

// A Judge lets a history's holder make [Supersede] and [Retag] statements.
type Judge interface {
	// Judge returns a fault if the statement cannot be accepted, and otherwise notes it in the state.
	Judge(statement *Header, state State) error
}

// Linked reports whether the format is a [HashChain].
func (k *Kind) Linked() bool {
	_, ok := k.Format.(HashChain)
	return ok
}

// NeedsContent reports whether the format is a [Reopener].
func (k *Kind) NeedsContent() bool {
	_, ok := k.Format.(Reopener)
	return ok
}

// Misorder returns the fault that an [Orderer] finds in a file. For other kinds it returns nil.
func (k *Kind) Misorder(f *File, opts Options) *Fault {
	if orderer, ok := k.Format.(Orderer); ok {
		return orderer.Order(f, opts)
	}
	return nil
}

// ShowsAll reports whether a verifier needs every leaf of a history, and not only their ids.
func (k *Kind) ShowsAll(h schema.History) bool {
	keeper, ok := k.Format.(KeyKeeper)
	return ok && keeper.OfKeys(h.Subject)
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
	Respelled       bool      // search for how numbers were spelled before a JSON tool rewrote them, which can be slow
	Whole           bool      // the file claims to be a history from its start
	Lenient         bool      // pass a record that is Uncheckable, if nothing else is wrong with it
	Partial         bool      // the file may lack records between those that it has
	Now             time.Time // if set, no record may be dated after it
}

// Room returns a fault if a file with this many records can have no more.
func (o Options) Room(records int) error {
	if o.MaxRecords > 0 && records >= o.MaxRecords {
		return Faultf(TooLarge, "too-many-records", "it has more than the limit of %d records", o.MaxRecords)
	}
	return nil
}

// Facts are what a head says of a numbered history.
type Facts struct {
	Seq         uint64
	EntryHash   schema.Hash
	Genesis     schema.Hash // in a hash chain, the hash of its first entry
	Pruned      [][2]uint64 // first and last seq
	Unseen      [][2]uint64 // the latest ranges
	UnseenCount uint64
}
