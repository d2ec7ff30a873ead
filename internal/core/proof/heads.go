package proof

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

const (
	headsFormat = "pinlog/head-proof@v1"
	// MaxHeadsSize is room for the ids of about 1.8 million diary entries.
	MaxHeadsSize = 128 << 20
	// MaxHistories is how many histories one head proof may cover.
	MaxHistories = 1000
	// maxRounds is the most proofs that are requested for one input. See [Answer.NextQuery].
	maxRounds = 3
)

// A HeadProof shows the latest leaf of some histories under a
// checkpoint, or that they have none.
type HeadProof struct {
	Format     string `json:"format"`
	Checkpoint string `json:"checkpoint"`
	// Seal is the last seal, with its path in the tree that ends with it: the
	// roots of all that came before. It is nil in a log too small to have one.
	Seal      *Inclusion     `json:"seal,omitempty"`
	Tail      [][]byte       `json:"tail"` // every leaf after the seal
	Histories []HistoryProof `json:"histories"`
}

// A HistoryProof is the part of a head proof that is about one history.
type HistoryProof struct {
	schema.History
	Sealed *headmap.Proof `json:"sealed,omitzero"` // what the seal says of it; nil without a seal
	Head   *Inclusion     `json:"head,omitempty"`  // the leaf that the seal names, if any
	IDs    []schema.Hash  `json:"ids,omitempty"`   // all its record ids, unless its kind is linked
	// Public is the public parts of its records, in order, if they were asked for. It has none for a statement.
	Public [][]byte `json:"public,omitempty"`
	// Statements is those of its [rules.Listed] leaves that are before the seal, newest first. Where a
	// kind's own records change keys, it has those too.
	Statements []*Inclusion `json:"statements,omitempty"`
	// Cuts has, for each index from which one of the proof's keys is revoked, its first leaf from there on, if any.
	Cuts []*Inclusion `json:"cuts,omitempty"`
	// Leaves has others of its leaves before the seal: those that a theft puts in doubt, and those asked for.
	Leaves []*Inclusion `json:"leaves,omitempty"`
}

// Marshal returns the proof as one line of JSON.
func (p *HeadProof) Marshal() ([]byte, error) {
	data, err := json.Marshal(p)
	return append(data, '\n'), err
}

// checkBulk refuses a document of so many tiny values that decoding them would take many times its size.
func checkBulk(data []byte) error {
	document, err := jsonin.Document(data)
	if err != nil {
		return err
	}
	if bytes.Count(data, []byte(",")) > 1<<21+len(data)/32 { // a hash, the shortest thing that a proof has many of, is longer
		return errors.New("it has too many values for its size")
	}
	histories := 0
	for range document.Get("histories").Elements() {
		histories++
		if histories > 64*MaxHistories { // with room for those of their keys
			return errors.New("it has too many histories")
		}
	}
	return nil
}

// anySpelling accepts a number that a JSON tool has respelled, such as 3.0 for 3.
var anySpelling = json.WithUnmarshalers(json.JoinUnmarshalers(json.UnmarshalFunc(readWhole[uint64]), json.UnmarshalFunc(readWhole[uint8])))

func readWhole[T uint64 | uint8](data []byte, into *T) error {
	value := jsonin.Value(data)
	n, ok := value.Uint()
	*into = T(n)
	if !value.Null() && (!ok || uint64(*into) != n) {
		return fmt.Errorf("%.40s is not a whole number of the right size", data)
	}
	return nil
}

// ParseHeads reads a head proof. It checks nothing.
func ParseHeads(data []byte) (*HeadProof, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	var p HeadProof
	if err := checkBulk(data); err != nil {
		return nil, fmt.Errorf("it is not a head proof: %w", err)
	}
	if err := json.Unmarshal(data, &p, anySpelling); err != nil {
		return nil, fmt.Errorf("it is not a head proof: %w", err)
	}
	if p.Format != headsFormat {
		return nil, fmt.Errorf("it is not a head proof: its format is %.40q, not %q", p.Format, headsFormat)
	}
	return &p, nil
}
