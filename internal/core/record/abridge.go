package record

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"time"

	"example.com/pinlog/schema"
)

// A Streamer is a [HashChain] whose files can be read a page at a time.
type Streamer interface {
	// Stream passes the records that Parse would give to use, in order. It returns the rest of the file. wrapped
	// says that the records stand in one object that names their history. An error may only mean
	// that the file is of a layout which takes Parse, and is not for users.
	Stream(r io.Reader, wrapped bool, opts Options, use func(page []Record) error) (*File, error)
}

// An Abridger shortens a long file of hash chains to the few entries on which its verdict can depend.
//
// An entry is *ordinary* if its signature verifies, if it has the next seq and the same key as the one before
// it and links to that one, and if it is neither its actor's first nor dated in the future. Of a run of ordinary
// entries, the abridger keeps only the last. That one's [Link.Omitted] says how many it stands for.
// So the abridger judges nothing: every fault is among the entries that it keeps, where [Kind.Check] finds it.
type Abridger struct {
	// Now is as in [Options].
	Now time.Time

	count  int
	kept   map[int]Record // by position in the file
	ends   map[schema.History]chainEnd
	actors map[chainActor]bool
	faulty bool // A kept entry does not verify. Only the first such entry is reported, so later ones need no check.
}

// A chainEnd is the latest entry of a chain, which is always kept.
type chainEnd struct {
	position int
	ordinary bool
}

type chainActor struct {
	chain schema.History
	actor string
}

// NewAbridger returns an abridger that has seen nothing.
func NewAbridger(now time.Time) *Abridger {
	return &Abridger{Now: now, kept: map[int]Record{}, ends: map[schema.History]chainEnd{}, actors: map[chainActor]bool{}}
}

// Add takes the file's next entries, and checks their signatures on all cores. It keeps any whose id is in keep.
func (a *Abridger) Add(page []Record, keep []schema.Hash) {
	firstFault := -1
	if !a.faulty {
		if fault := verify(page, Options{}); fault != nil {
			firstFault, a.faulty = fault.Position, true
		}
	}
	for i, r := range page {
		h := r.Header()
		end, started := a.ends[h.History]
		by := chainActor{chain: h.History, actor: h.Actor}
		ordinary := started && a.follows(h, a.kept[end.position].Header()) && a.actors[by] && i != firstFault && !slices.Contains(keep, h.ID)
		if ordinary && end.ordinary {
			h.Link.Omitted = a.kept[end.position].Header().Link.Omitted + 1
			delete(a.kept, end.position)
		}
		a.kept[a.count], a.ends[h.History], a.actors[by] = r, chainEnd{position: a.count, ordinary: ordinary}, true
		a.count++
	}
}

func (a *Abridger) follows(h, before *Header) bool {
	inTime := a.Now.IsZero() || !h.Link.Time.After(a.Now)
	return inTime && h.Key == before.Key && h.Link.Seq == before.Link.Seq+1 && h.Link.Previous == before.Link.Hash
}

// Restore puts back the entry at a position of the file, unless it is kept already.
func (a *Abridger) Restore(position int, r Record) {
	a.kept[position] = cmp.Or(a.kept[position], r)
}

// Fill sets a file's records to those that are kept.
func (a *Abridger) Fill(f *File) {
	f.Records, f.Abridged = nil, a.count-len(a.kept)
	for _, position := range slices.Sorted(maps.Keys(a.kept)) {
		f.Records = append(f.Records, a.kept[position])
	}
	// An entry that has been put back splits the run of the next one in its chain.
	later := map[schema.History]*Link{}
	for _, r := range slices.Backward(f.Records) {
		h := r.Header()
		if next := later[h.History]; next != nil && next.Omits(h.Link.Seq) {
			h.Link.Omitted = h.Link.Seq - (next.Seq - next.Omitted)
			next.Omitted = next.Seq - h.Link.Seq - 1
		}
		later[h.History] = h.Link
	}
}

// Omits reports whether the entry with a seq has been left out just before this one.
func (l *Link) Omits(seq uint64) bool { return l.Seq-l.Omitted <= seq && seq < l.Seq }
