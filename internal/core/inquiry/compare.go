package inquiry

import (
	"fmt"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// An Outcome is how a file stands to the log, from best to worst.
type Outcome int

// The outcomes.
const (
	Same      Outcome = iota
	Ahead             // the file has records that the log lacks
	Truncated         // the log has records that the file lacks
	Forked
)

// A Comparison is the result of [Comparer.Compare].
type Comparison struct {
	Outcome Outcome
	Reason  string        // completes "the file is truncated: …"
	Seq     uint64        // in a Linked kind, the first seq that is wrong or missing
	Missing []schema.Hash // in other kinds, the logged ids that the file lacks
	// Unproven is the records that a client must send to know that all are logged.
	Unproven []record.Record
	// IfTruncated, if set, is the next step for a Truncated file of this kind.
	IfTruncated string
	// Undecided says that the leaves at hand do not show whether the log has all of a Partial file.
	Undecided bool
	// ByKey says that the file is Forked only by the key of records that the log lacks, which a later statement could allow.
	ByKey bool
}

// A Comparer is a [record.Format] whose records form histories that a file can hold whole.
// Only a file of such a kind can be found truncated.
type Comparer interface {
	// Compare sets one history's records, which have passed [record.Kind.Check], against the log's.
	Compare(records []record.Record, logged *Logged) (Comparison, error)
}

// Comparable reports whether a kind's format is a [Comparer].
func Comparable(kind *record.Kind) bool {
	_, ok := kind.Format.(Comparer)
	return ok
}

// Compare calls the kind's [Comparer], and returns an error if it has none.
func Compare(kind *record.Kind, records []record.Record, logged *Logged) (Comparison, error) {
	comparer, ok := kind.Format.(Comparer)
	if !ok {
		return Comparison{}, fmt.Errorf("records of the kind %s form no history to compare", kind.Name)
	}
	return comparer.Compare(records, logged)
}

// A Sharer is a [Comparer] whose source system numbers two of pinlog's histories together. See [record.Header.Sibling].
type Sharer interface {
	// CompareSiblings sets all of a file's records against the siblings of their histories.
	CompareSiblings(records []record.Record, standing Standing) Siblings
}

// Siblings is the result of [Sharer.CompareSiblings].
type Siblings struct {
	Missing []schema.Hash // the logged records whose numbers the file lacks
	Reason  string        // as in a Truncated [Comparison], if there are any
	Doubled int           // the logged records that the file lacks, and for whose numbers it has others
	Unknown int           // the siblings that the answer leaves out
}
