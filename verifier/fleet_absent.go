package verifier

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/ledger"
	"example.com/pinlog/schema/trustchain"
)

// checkSelection returns an error unless each kind that is demanded has histories.
func (f *fleet) checkSelection() error {
	var known []string
	for _, kind := range kinds.All {
		if inquiry.Comparable(kind) {
			known = append(known, kind.Name)
		}
	}
	for _, kind := range f.selection.Kinds {
		if !slices.Contains(known, kind) {
			return fmt.Errorf("there is no kind of history %.40q; the kinds are %s", kind, strings.Join(known, ", "))
		}
	}
	return nil
}

// demands reports whether a selection asks for a file of a history, if the log holds records of it.
func (f *fleet) demands(selection FleetOptions, h schema.History) bool {
	kind, err := kinds.Named(h.Kind)
	if err != nil || !inquiry.Comparable(kind) || len(selection.Kinds) > 0 && !slices.Contains(selection.Kinds, h.Kind) {
		return false
	}
	names := append([]string{h.Subject}, f.snapshot.Holding(h).InTenants...)
	return len(selection.Prefixes) == 0 || slices.ContainsFunc(selection.Prefixes, func(prefix string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, prefix) })
	})
}

// checkEachMatches returns an error if a kind or a prefix selects nothing. A misspelled one would hide every withheld history.
func (f *fleet) checkEachMatches() error {
	matches := func(kinds, prefixes []string) bool {
		selection := FleetOptions{Kinds: kinds, Prefixes: prefixes}
		return slices.ContainsFunc(f.snapshot.Histories(), func(h schema.History) bool { return f.demands(selection, h) })
	}
	for _, prefix := range f.selection.Prefixes {
		if !matches(f.selection.Kinds, []string{prefix}) {
			return fmt.Errorf("the log holds no %s whose subject starts with %q, so none could be found withheld; check the kind, and the spelling of the prefix",
				strings.TrimSpace(strings.Join(f.selection.Kinds, " or ")+" history"), prefix)
		}
	}
	for _, kind := range f.selection.Kinds {
		if !matches([]string{kind}, f.selection.Prefixes) {
			return fmt.Errorf("the log holds no %s history of those that are demanded, so none could be found withheld; check the kind, and any prefix", kind)
		}
	}
	return nil
}

// judgeAbsent judges the demanded histories of which the files have nothing.
func (f *fleet) judgeAbsent(ctx context.Context, present []judgement) []judgement {
	covered := map[schema.History]bool{}
	var unread []input.Found
	for _, j := range present {
		covered[j.history] = true
		if j.unread != nil {
			unread = append(unread, *j.unread)
		}
	}
	var absent []judgement
	for _, h := range f.snapshot.Histories() {
		if covered[h] || !f.demands(f.selection, h) || f.snapshot.Holding(h).Records == 0 || ctx.Err() != nil {
			continue
		}
		kind, _ := kinds.Named(h.Kind) // demands has found it
		j := judgement{history: h, report: &Report{}}
		notes, err := verdict.OfAbsent(kind, h, f.snapshot)
		j.report.add(notes)
		j.explain(err)
		absent = append(absent, j)
	}
	if len(unread) > 0 {
		allowForUnread(absent, unread)
	}
	return absent
}

// allowForUnread withdraws the accusation that a history is withheld, where it may well be in a file that could not be read.
func allowForUnread(absent []judgement, unread []input.Found) {
	accused := map[string][]*judgement{} // by what their files would call them
	for i := range absent {
		if j := &absent[i]; j.status == Truncated {
			name := j.history.Subject
			if j.history.Kind == ledger.Name {
				name = path.Base(name) // The tenant has a field of its own.
			}
			accused[name] = append(accused[name], j)
		}
	}
	excuse := func(j *judgement, where string) {
		j.explain(fmt.Errorf("no file that could be read has this history, but it may be in %s", where))
	}
	archives := 0
	for _, file := range unread {
		names, readable := file.Strings()
		if !readable {
			archives++
		}
		for name := range names {
			for _, j := range accused[name] {
				excuse(j, file.Name())
			}
			delete(accused, name)
		}
	}
	var chains []*judgement
	for _, some := range accused {
		for _, j := range some {
			j.finding += fmt.Sprintf(", unless it is in the %s that could not be read", text.Count(len(unread), "file", "files"))
			if j.history.Kind == trustchain.Name {
				chains = append(chains, j)
			}
		}
	}
	if len(chains) <= archives { // A soul has one chain.
		for _, j := range chains {
			excuse(j, "the "+text.Count(archives, "file", "files")+" that could not be opened")
		}
	}
}
