package verifier

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
)

// A fleet can be larger than memory, so only a few of its files are in memory at a time. But the pages of
// one history must be read together. So a first reading of each file finds out which histories it is
// about, and a second takes together the files that share any. A whole chain needs only the first.

// A member is one of a fleet's files.
type member struct {
	input.Found
	about      []schema.History // those that it has records of, their ledger actors' own, and the lists that it is a page of
	judged     []judgement
	waits      bool  // It has not been judged, since other files may have more of its histories.
	passedOver error // why it is taken to hold no records
}

// judgeFiles judges every history in some files. It also returns the files that hold no records.
func (f *fleet) judgeFiles(ctx context.Context, files []input.Found) (judged []judgement, passedOver []PassedOver) {
	members := make([]*member, len(files))
	for i, file := range files {
		members[i] = &member{Found: file}
	}
	var (
		mu   sync.Mutex
		done uint64
	)
	advance := func(finished int) {
		mu.Lock()
		defer mu.Unlock()
		done += uint64(finished)
		f.selection.Progress("files", done, uint64(len(files)))
	}
	onAllCores(ctx, members, func(m *member) {
		f.survey(ctx, m)
		if !m.waits {
			advance(1)
		}
	})
	onAllCores(ctx, groupsOf(members), func(group []*member) {
		if waiting := countWaiting(group); waiting > 0 {
			f.judgeGroup(ctx, group)
			advance(waiting)
		}
	})
	for _, m := range members {
		judged = append(judged, m.judged...)
		if m.passedOver != nil {
			passedOver = append(passedOver, PassedOver{Path: m.Path, Reason: m.passedOver.Error()})
		}
	}
	return judged, passedOver
}

// read returns a file and its parts. If it cannot be read, that is its verdict, and it returns nil.
func (f *fleet) read(m *member) (*input.Parsed, []input.Part) {
	m.judged = nil
	in, err := m.Read()
	switch {
	case errors.Is(err, input.ErrIgnored):
		return nil, nil
	case errors.Is(err, input.ErrPassedOver):
		m.passedOver = err
		return nil, nil
	case err != nil:
		m.judged = []judgement{unreadable(&m.Found, err)}
		return nil, nil
	}
	parts := in.Split(f.snapshot)
	if parts[0].History != (schema.History{}) || len(in.Pages) == 0 || in.Ambiguity != nil {
		return in, parts
	}
	if in.Unsigned > 0 { // Otherwise it is the page after a list's last.
		m.passedOver = fmt.Errorf("%w but unsigned entries, of which the log knows no author", input.ErrPassedOver)
	}
	return in, nil
}

// survey is the first reading of a file.
func (f *fleet) survey(ctx context.Context, m *member) {
	in, parts := f.read(m)
	if in == nil {
		return
	}
	for _, list := range in.Lists() {
		m.about, m.waits = append(m.about, schema.History{Subject: list}), true
	}
	for _, part := range parts {
		if !inquiry.Comparable(part.Kind) || part.History == (schema.History{}) {
			continue
		}
		query := inquiry.Query{Histories: []schema.History{part.History}}
		for _, r := range part.Records {
			query.Relate(r.Header())
		}
		m.about = append(m.about, query.Wide().Histories...)
		m.waits = m.waits || !part.StartsChain()
	}
	if m.waits {
		return
	}
	for _, part := range parts {
		m.judged = append(m.judged, f.judge(ctx, []input.Part{part}, surroundings{})...)
	}
}

// judgeGroup is the second reading, of files that share histories.
func (f *fleet) judgeGroup(ctx context.Context, group []*member) {
	var order []schema.History
	parts := map[schema.History][]input.Part{}
	var files []*input.Parsed
	for _, m := range group {
		in, own := f.read(m)
		if in != nil {
			files = append(files, in)
		}
		for _, part := range own {
			if parts[part.History] == nil {
				order = append(order, part.History)
			}
			parts[part.History] = append(parts[part.History], part)
		}
	}
	beside := surroundings{keyEntries: soundKeyEntries(parts), omitted: input.OmittedByList(files)}
	var judged []judgement
	for _, h := range order {
		together := len(parts[h])
		if !slices.ContainsFunc(parts[h], func(part input.Part) bool { return !part.StartsChain() }) {
			together = 1 // They are copies, and one that is whole must not hide one that is cut.
		}
		for some := range slices.Chunk(parts[h], together) {
			judged = append(judged, f.judge(ctx, some, beside)...)
		}
	}
	group[0].judged = append(group[0].judged, judged...)
}

// groupsOf returns the members in groups, of which no two are about the same history.
func groupsOf(members []*member) [][]*member {
	byHistory := map[schema.History][]*member{}
	for _, m := range members {
		for _, h := range m.about {
			byHistory[h] = append(byHistory[h], m)
		}
	}
	var groups [][]*member
	grouped := map[*member]bool{}
	for _, first := range members {
		if grouped[first] {
			continue
		}
		group := []*member{first}
		grouped[first] = true
		for i := 0; i < len(group); i++ {
			for _, h := range group[i].about {
				for _, m := range byHistory[h] {
					if !grouped[m] {
						grouped[m], group = true, append(group, m)
					}
				}
				delete(byHistory, h)
			}
		}
		groups = append(groups, group)
	}
	return groups
}

func countWaiting(group []*member) (n int) {
	for _, m := range group {
		if m.waits {
			n++
		}
	}
	return n
}

// onAllCores calls work for each item, for several at a time, until ctx ends.
func onAllCores[T any](ctx context.Context, items []T, work func(T)) {
	var (
		next    atomic.Int64
		workers sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(items)) && ctx.Err() == nil; i = next.Add(1) - 1 {
				work(items[i])
			}
		})
	}
	workers.Wait()
}
