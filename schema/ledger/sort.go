package ledger

import (
	"cmp"
	"container/heap"
	"slices"

	"example.com/pinlog/internal/core/record"
)

// Sorted puts the entries in an order that the rules accept, if there is one. That is the order of their
// times, except that each subject stays in the order of its numbers, and that an entry waits for its milestones.
// Clocks differ, so the times alone would not do.
func (format) Sorted(records []record.Record) []record.Record {
	s := newSchedule(records)
	sorted := make([]record.Record, 0, len(records))
	for len(sorted) < len(records) {
		item := s.next()
		sorted = append(sorted, item.entry)
		s.send(item)
	}
	return sorted
}

// A milestone is reached when all the entries of some sort have been sent.
type milestone struct {
	sort       int
	actor, key string
}

const (
	// unsignedEntries are an actor's unsigned entries up to its first signature, after which they would need the operator.
	unsignedEntries = iota
	// keyArrival is the first rotation that gives an actor a key.
	keyArrival
	// keyUses are the entries under a key, which the log may reject once a rotation has replaced it.
	keyUses
)

// An item is an entry with its place in a schedule.
type item struct {
	*entry
	position int         // in the file
	follower *item       // the next in its subject
	partOf   []milestone // that it helps to reach
	needs    []milestone
	sent     bool
}

// A schedule has the items that are next in their subjects.
type schedule struct {
	open    map[milestone]int // how many items each still lacks
	ready   queue             // those that are not known to wait
	waiting map[milestone][]*item
	stalled queue // all that have ever waited
}

func newSchedule(records []record.Record) *schedule {
	items := make([]*item, len(records))
	for i, r := range records {
		items[i] = &item{entry: r.(*entry), position: i}
	}
	s := &schedule{open: map[milestone]int{}, waiting: map[milestone][]*item{}}
	slices.SortFunc(items, byTime)
	firstSigned := map[string]int64{}
	for _, it := range slices.Backward(items) {
		if it.public.signed() {
			firstSigned[it.public.Actor] = it.public.Time
		}
	}
	for _, it := range items {
		s.setMilestones(it, firstSigned[it.public.Actor])
	}

	slices.SortStableFunc(items, func(a, b *item) int { return cmp.Compare(a.public.Seq, b.public.Seq) })
	last := map[number]*item{}
	for _, it := range items {
		subject := number{tenant: it.public.Tenant, subject: it.public.Subject}
		if before := last[subject]; before != nil {
			before.follower = it
		} else {
			heap.Push(&s.ready, it)
		}
		last[subject] = it
	}
	return s
}

// setMilestones must see the items in the order of their times. firstSigned is the time of the actor's first signature.
func (s *schedule) setMilestones(it *item, firstSigned int64) {
	p := &it.public
	signer := ""
	switch {
	case p.signed():
		signer = p.Key.Ref()
		it.needs = append(it.needs, milestone{sort: unsignedEntries, actor: p.Actor}, milestone{sort: keyArrival, actor: p.Actor, key: signer})
		it.partOf = append(it.partOf, milestone{sort: keyUses, key: signer}, milestone{sort: keyUses, actor: p.Actor, key: signer})
	case !p.aboutKey() && p.Time <= firstSigned:
		it.partOf = append(it.partOf, milestone{sort: unsignedEntries, actor: p.Actor})
	}
	if c := p.Change; c != nil {
		uses := milestone{sort: keyUses, actor: p.Actor, key: c.Previous}
		if c.Compromised { // That shuts the key out for every actor.
			uses.actor = ""
		}
		it.needs = append(it.needs, uses, milestone{sort: keyArrival, actor: p.Actor, key: c.Previous})
		if arrival := (milestone{sort: keyArrival, actor: p.Actor, key: c.Next}); c.Next != "" && s.open[arrival] == 0 {
			it.partOf = append(it.partOf, arrival)
		}
		// A rotation does not wait for itself, whether its old key has signed it or its new one.
		it.partOf = slices.DeleteFunc(it.partOf, func(m milestone) bool { return m.sort == keyUses && m.key == c.Previous })
		it.needs = slices.DeleteFunc(it.needs, func(m milestone) bool { return slices.Contains(it.partOf, m) })
	}
	for _, m := range it.partOf {
		s.open[m]++
	}
}

// next returns the earliest item that waits for nothing. If all wait for one another, it returns the earliest of them.
func (s *schedule) next() *item {
	for len(s.ready) > 0 {
		it := heap.Pop(&s.ready).(*item)
		lacking := slices.IndexFunc(it.needs, func(m milestone) bool { return s.open[m] > 0 })
		switch {
		case it.sent:
		case lacking < 0:
			return it
		default:
			s.waiting[it.needs[lacking]] = append(s.waiting[it.needs[lacking]], it)
			heap.Push(&s.stalled, it)
		}
	}
	for {
		if it := heap.Pop(&s.stalled).(*item); !it.sent {
			return it
		}
	}
}

func (s *schedule) send(it *item) {
	it.sent = true
	if it.follower != nil {
		heap.Push(&s.ready, it.follower)
	}
	for _, m := range it.partOf {
		s.open[m]--
		if s.open[m] > 0 {
			continue
		}
		for _, woken := range s.waiting[m] {
			heap.Push(&s.ready, woken)
		}
		delete(s.waiting, m)
	}
}

func byTime(a, b *item) int {
	return cmp.Or(cmp.Compare(a.public.Time, b.public.Time), cmp.Compare(a.position, b.position))
}

// A queue is a [heap.Interface] that gives the earliest item first.
type queue []*item

func (q *queue) Len() int           { return len(*q) }
func (q *queue) Less(i, j int) bool { return byTime((*q)[i], (*q)[j]) < 0 }
func (q *queue) Swap(i, j int)      { (*q)[i], (*q)[j] = (*q)[j], (*q)[i] }
func (q *queue) Push(x any)         { *q = append(*q, x.(*item)) }

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
