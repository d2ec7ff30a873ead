package journal

import (
	"crypto/sha256"
	"fmt"
	"iter"

	"example.com/pinlog/internal/core/record"
)

// An Entry is one of a journal's, as it is sent to a log.
type Entry struct {
	record.Record
	// Payload is its payload's line. It is nil unless it was asked for, and the journal has it unchanged.
	Payload []byte
	// Changed says that the journal has a line for it with another hash than it signs.
	Changed bool
}

// At returns the entry with a seq, given that of the last. Its time grows only with the distance between the two.
func (w *Writer) At(seq, last uint64) (*record.Header, error) {
	entry, _, err := w.find(seq, last)
	if err != nil {
		return nil, err
	}
	return entry.Header(), nil
}

// find counts lines back from the last entry to the one with a seq, and returns that and the offset of its line.
func (w *Writer) find(seq, last uint64) (record.Record, int64, error) {
	expected := last
	for l, err := range backwards(w.chain.lines()) {
		if err != nil {
			return nil, 0, fmt.Errorf("%s: %w", w.chain.Name(), err)
		}
		if expected > seq {
			expected--
			continue
		}
		if entry, err := parseEntry(l.text); err == nil && entry.Header().Link.Seq == seq {
			return entry, l.start, nil
		}
		break
	}
	return nil, 0, fmt.Errorf("%s does not have one line for each seq from %d to %d, so lines have been removed, added or moved", w.chain.Name(), seq, last)
}

// Entries yields the entries from the seq first to the seq last, which must be the last that this writer has seen.
// It does not need the lock, because no writer changes those lines. An error is the last thing yielded.
func (w *Writer) Entries(first, last uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		_, start, err := w.find(first, last)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for l, err := range forwards(w.chain.lines(), start) {
			var entry record.Record
			if err == nil {
				entry, err = parseEntry(l.text)
			}
			if err != nil {
				yield(Entry{}, fmt.Errorf("%s, after seq %d: %w", w.chain.Name(), first, err))
				return
			}
			if !yield(Entry{Record: entry}, nil) {
				return
			}
		}
	}
}

// EntriesWithPayloads is [Writer.Entries] with each entry's payload.
func (w *Writer) EntriesWithPayloads(first, last uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		offsets, err := w.payloadOffsets(first)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for entry, err := range w.Entries(first, last) {
			if err == nil {
				err = w.attach(&entry, offsets)
			}
			if !yield(entry, err) || err != nil {
				return
			}
		}
	}
}

// payloadOffsets returns, by seq, where the payloads' lines start. It reads back to the first line that is for a seq before first.
func (w *Writer) payloadOffsets(first uint64) (map[uint64]int64, error) {
	offsets := map[uint64]int64{}
	for l, err := range backwards(w.payloads.lines()) {
		if err != nil {
			return nil, fmt.Errorf("%s: %w", w.payloads.Name(), err)
		}
		seq, named := seqOf(l.text)
		if named && seq < first {
			break
		}
		if named {
			offsets[seq] = l.start
		}
	}
	return offsets, nil
}

// attach gives an entry its payload, unless that is withheld or changed.
func (w *Writer) attach(entry *Entry, offsets map[uint64]int64) error {
	offset, present := offsets[entry.Header().Link.Seq]
	if !present {
		return nil
	}
	for l, err := range forwards(w.payloads.lines(), offset) {
		entry.Changed = sha256.Sum256(l.text) != entry.Header().Link.Payload
		if !entry.Changed {
			entry.Payload = l.text // No other line is read into its buffer.
		}
		return err
	}
	return nil
}
