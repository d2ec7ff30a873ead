package ledger

import (
	"cmp"
	"slices"

	"example.com/pinlog/internal/core/record"
)

// A turn is when an entry is sent. Within one millisecond, the step decides.
type turn struct {
	time int64
	step int
}

func (t turn) compare(other turn) int {
	return cmp.Or(cmp.Compare(t.time, other.time), cmp.Compare(t.step, other.step))
}

func later(a, b turn) turn { return slices.MaxFunc([]turn{a, b}, turn.compare) }

// The first steps of a millisecond. An actor can log unsigned entries only until it has a key,
// and entries under a key only until that is replaced.
const (
	stepUnsigned = iota
	stepSigned
	stepRotation
)

// A schedule gives entries their turns.
type schedule struct {
	turns    map[*entry]turn
	last     map[number]turn    // of each subject so far, by its number with seq 0
	arrivals map[[2]string]turn // of the first rotation to each key, by actor and key reference
}

// Sorted puts the entries in the order in which they happened, which is the one that the rules about keys expect.
// Clocks differ, so an entry also waits for its subject's earlier entries and for the rotation to its key.
func (format) Sorted(records []record.Record) []record.Record {
	actors := map[string]bool{}
	for _, r := range records {
		actors[r.(*entry).public.Actor] = true
	}
	var own, others []*entry // in actors' own subjects, and elsewhere
	for _, r := range records {
		if e := r.(*entry); actors[e.public.Subject] {
			own = append(own, e)
		} else {
			others = append(others, e)
		}
	}
	s := schedule{turns: map[*entry]turn{}, last: map[number]turn{}, arrivals: map[[2]string]turn{}}
	bySeq := func(a, b *entry) int { return cmp.Compare(a.public.Seq, b.public.Seq) }
	byTurn := func(a, b *entry) int { return cmp.Or(s.turns[a].compare(s.turns[b]), bySeq(a, b)) }

	// The rotations come first. Each tenant numbers them apart, so it takes a first pass to find their order.
	slices.SortStableFunc(own, bySeq)
	s.add(own)
	depth := depths(own)
	slices.SortStableFunc(own, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(s.turns[a].time, s.turns[b].time), cmp.Compare(depth[a], depth[b]))
	})
	clear(s.last)
	clear(s.arrivals)
	s.add(own)
	slices.SortStableFunc(others, bySeq)
	s.add(others)

	sorted := slices.Clone(records)
	slices.SortStableFunc(sorted, func(a, b record.Record) int { return byTurn(a.(*entry), b.(*entry)) })
	return sorted
}

// add gives turns to entries, of which those of one sequence must be in order.
func (s schedule) add(entries []*entry) {
	for _, e := range entries {
		p := &e.public
		t, ref := turn{time: p.Time, step: stepUnsigned}, ""
		if p.signed() {
			t.step, ref = stepSigned, p.Key.Ref()
		}
		if p.Change != nil {
			t.step, ref = stepRotation, cmp.Or(p.Change.Previous, ref)
		}
		if arrival, rotated := s.arrivals[[2]string{p.Actor, ref}]; rotated {
			t = later(t, turn{time: arrival.time, step: arrival.step + t.step})
		}
		sequence := number{tenant: p.Tenant, subject: p.Subject}
		if last, started := s.last[sequence]; started {
			t = later(t, last)
		}
		s.turns[e], s.last[sequence] = t, t
		if p.Change != nil && p.Change.Next != "" {
			next := [2]string{p.Actor, p.Change.Next}
			s.arrivals[next] = cmp.Or(s.arrivals[next], t)
		}
	}
}

// depths returns, for each entry, how many rotations of the same millisecond must come before it. Those are
// the ones that lead to the key which it replaces, and any that its subject's earlier entries wait for.
// The entries must be in the order of their numbers.
func depths(entries []*entry) map[*entry]int {
	const deepest = 64 // which also ends a circle of keys
	type arrival struct {
		actor, ref string
		time       int64
	}
	replaces := map[arrival]string{}
	for _, e := range entries {
		if c := e.public.Change; c != nil && c.Next != "" {
			replaces[arrival{actor: e.public.Actor, ref: c.Next, time: e.public.Time}] = c.Previous
		}
	}
	depth, last := map[*entry]int{}, map[number]int{}
	for _, e := range entries {
		if c := e.public.Change; c != nil {
			at := arrival{actor: e.public.Actor, ref: c.Previous, time: e.public.Time}
			for ; depth[e] < deepest; depth[e]++ {
				previous, rotated := replaces[at]
				if !rotated {
					break
				}
				at.ref = previous
			}
		}
		sequence := number{tenant: e.public.Tenant, subject: e.public.Subject}
		depth[e] = max(depth[e], last[sequence])
		last[sequence] = depth[e]
	}
	return depth
}
