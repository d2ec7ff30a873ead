package journal

import (
	"crypto/sha256"
	"errors"
	"iter"
	"slices"
	"unicode/utf8"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// errUnusual is for a journal that [Read] may accept, but that cannot be read in one pass.
var errUnusual = errors.New("the journal is not as a recorder writes it")

// A PageFunc takes the next entries of a chain, and the ids of those among them whose payloads have been changed.
type PageFunc func(page []record.Record, changed []schema.Hash) error

// Stream is [Read] for a journal that is too long to hold. It passes the entries to use, and returns the rest
// of the file. It takes only UTF-8, and only payloads that are in the order of their entries. So
// an error may only mean that the journal takes Read, and is not for users.
func Stream(dir string, opts ReadOptions, use PageFunc) (*record.File, error) {
	s, err := takeSnapshot(dir)
	if err != nil {
		return nil, err
	}
	defer s.close()
	if isWide(s.chain) || isWide(s.payloads) || s.chain.Size() > maxFile {
		return nil, errUnusual
	}
	next, stop := iter.Pull2(forwards(s.payloads, 0))
	defer stop()
	m := &orderedMatcher{next: next, notes: record.Journal{Held: s.held, Torn: s.torn}}
	m.advance()

	var lastSeq uint64
	streamer := kinds.TrustChain.Format.(record.Streamer)
	file, err := streamer.Stream(s.chain, false, record.Options{MaxRecords: opts.MaxRecords}, func(page []record.Record) error {
		for _, r := range page {
			lastSeq = max(lastSeq, r.Header().Link.Seq)
		}
		page = slices.DeleteFunc(page, func(r record.Record) bool { return opts.Through != nil && r.Header().Link.Seq > *opts.Through })
		before := len(m.notes.Changed)
		for _, r := range page {
			m.match(r.Header())
		}
		return errors.Join(m.err, use(page, m.notes.Changed[before:]))
	})
	if err != nil {
		return nil, err
	}
	m.finish(lastSeq)
	file.Journal = m.notes
	return file, m.err
}

// An orderedMatcher is a matcher that reads the entries and the payloads side by side.
type orderedMatcher struct {
	next  func() (line, error, bool)
	notes record.Journal
	err   error

	line    line // the first that is not accounted for
	hasLine bool
	matched *uint64 // the seq of the last entry
}

func (m *orderedMatcher) advance() {
	var err error
	m.line, err, m.hasLine = m.next()
	if err != nil {
		m.err, m.hasLine = err, false
	}
}

// namedSeq returns the seq that the line names. If it names none, or one that has been passed, the journal is unusual.
func (m *orderedMatcher) namedSeq() uint64 {
	seq, named := seqOf(m.line.text)
	if !named || !utf8.Valid(m.line.text) || m.matched != nil && seq <= *m.matched {
		m.err = errUnusual
	}
	return seq
}

// match accounts for an entry, and for the line if that is its payload or stands in that one's place.
func (m *orderedMatcher) match(h *record.Header) {
	switch {
	case m.hasLine && sha256.Sum256(m.line.text) == h.Link.Payload:
		m.advance()
	case m.hasLine && !m.line.torn() && m.namedSeq() == h.Link.Seq:
		m.notes.Changed = append(m.notes.Changed, h.ID)
		m.advance()
	default:
		m.notes.Withheld++
	}
	m.matched = new(h.Link.Seq)
}

// finish accounts for the lines after the last entry's. Those up to lastSeq belong to entries that have been left out.
func (m *orderedMatcher) finish(lastSeq uint64) {
	for ; m.hasLine; m.advance() {
		if m.line.torn() {
			m.notes.Torn++
		} else if m.namedSeq() > lastSeq {
			m.notes.Stray++
		}
	}
}
