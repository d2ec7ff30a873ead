package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/verifier"
)

// printReport writes the verdict, and under it each fact that the JSON would have.
func printReport(w io.Writer, r *verifier.Report, valid string) {
	fact := func(name, format string, args ...any) { printFact(w, name, fmt.Sprintf(format, args...)) }
	cli.Printf(w, "%s: %s", r.Status, cmp.Or(r.Reason, valid))
	for _, receipt := range r.Receipts {
		switch {
		case receipt.Status == verifier.Valid:
			fact("valid", "%s: leaf %d is %s of %s, logged%s", receipt.File, receipt.Index,
				cmp.Or(receipt.Place, "a seal"), cmp.Or(receipt.Subject, "the log"), at(receipt.Time))
			if receipt.Operator {
				fact("", "it rests on the authority of THE OPERATOR")
			}
			if receipt.Unchecked {
				fact("", "some of it takes its content to check; give that with --record")
			}
			if witnessed := receipt.Checkpoint.Witnessed; !witnessed.IsZero() {
				fact("", "it existed by %s, as the witnesses attest", witnessed.Format(time.RFC3339))
			}
		case len(r.Receipts) > 1:
			fact(string(receipt.Status), "%s", receipt.Reason)
		}
	}
	for _, identity := range r.Identities {
		fact("identity", "%s", identity)
	}
	if r.Kind != "" {
		fact("records", "%d (%s)", r.Records, r.Kind)
	}
	if r.LoggedSeq != nil {
		fact("logged seq", "%d", *r.LoggedSeq)
	}
	printIDs(fact, "missing", r.Missing)
	if len(r.Pruned) > 0 {
		fact("pruned", "seq %s, by the author", ranges(r.Pruned))
	}
	if r.UnseenCount > 0 {
		fact("unseen", "the log never saw %s, most lately seq %s", text.Count(r.UnseenCount, "entry", "entries"), ranges(r.Unseen))
	}
	printStatements(fact, r)
	if r.Unsigned > 0 && r.Kind == diary.Name {
		fact("unsigned", "%s left out", text.Count(r.Unsigned, "entry", "entries"))
	} else if r.Unsigned > 0 {
		fact("unsigned", "%s logged without a signature", text.Count(r.Unsigned, "record", "records"))
	}
	if r.Unchecked > 0 {
		fact("unchecked", "%s, wholly or in part", text.Count(r.Unchecked, "record", "records"))
	}
	for _, c := range r.Caveats {
		fact("caveat", "%s: %s", c.Code, c.Detail)
	}
	if r.StateIgnored != "" {
		fact("state", "NOT TRUSTED, so the audit started from the beginning: %s", r.StateIgnored)
	}
	if r.Method != "" && r.From != nil && *r.From > 0 {
		fact("resumed", "at leaf %d; earlier audits checked the leaves before it", *r.From)
	}
	if r.Method != "" {
		fact("method", "%s", r.Method)
	}
	if c := r.Checkpoint; c != nil {
		fact("checkpoint", "%s, size %d%s", c.Origin, c.Size, at(c.Time))
		if !c.Witnessed.IsZero() {
			fact("witnessed", "by %s%s", strings.Join(c.Witnesses, ", "), at(c.Witnessed))
		}
		fact("pin_checked", "%t", r.PinChecked)
	}
	for _, name := range slices.Sorted(maps.Keys(r.Asked)) {
		fact("asked", "%s: %s", name, r.Asked[name])
	}
	if r.Evidence != "" {
		fact("evidence", "%s", r.Evidence)
	}
}

func printFact(w io.Writer, name, value string) { cli.Printf(w, "  %-11s %s", name, value) }

func printStatements(fact func(name, format string, args ...any), r *verifier.Report) {
	for _, k := range r.Rekeyed {
		who, when := maker(k.Operator, k.Unchecked, "its own key"), ""
		if k.Suspect {
			who = "A STOLEN KEY"
		}
		if k.LastSeq != nil {
			when = fmt.Sprint(" after seq ", *k.LastSeq)
		}
		switch {
		case k.Action == "" && !slices.Equal(r.Identities, []string{k.Identity}):
			fact("rekeyed", "%s: to %s%s, by %s (leaf %d)", k.Identity, k.Key, when, who, k.Index)
		case k.Action == "":
			fact("rekeyed", "to %s%s, by %s (leaf %d)", k.Key, when, who, k.Index)
		case k.Key == "":
			fact("rekeyed", "actor %s: a %s that names no new key, by %s (leaf %d)", k.Identity, k.Action, who, k.Index)
		default:
			fact("rekeyed", "actor %s: to %s, by %s (leaf %d)", k.Identity, k.Key, who, k.Index)
		}
	}
	for _, k := range r.Revoked {
		if k.Since.IsZero() {
			fact("revoked", "%.60s from index %d on, by %s (leaf %d)", k.Key, k.From, maker(k.Operator, k.Unchecked, "itself"), k.Leaf)
		} else {
			fact("revoked", "%s as compromised since %s, by %s (leaf %d)", k.Key, k.Since.Format(time.RFC3339), maker(k.Operator, k.Unchecked, "its actor"), k.Leaf)
		}
	}
	for _, s := range r.Superseded {
		fact("superseded", "%s, by record %s (leaf %d)", s.Place, s.By, s.Index)
	}
	for _, s := range r.Erased {
		fact("erased", "THE OPERATOR has removed the content of %s from the log (leaf %d)", s.Place, s.Index)
	}
	for _, s := range r.Reattested {
		fact("reattested", "%s, under %.40s… (leaf %d)", s.Place, s.Key, s.Index)
	}
	for _, theft := range r.Thefts {
		fact("theft", "%s", describeTheft(theft))
	}
	printIDs(fact, "suspect", r.Suspects)
	for _, stop := range r.Stops {
		fact("stopped", "%s", describeStop(stop))
	}
}

func describeTheft(t verifier.Theft) string {
	where, state := fmt.Sprint("leaf ", t.First), "NOT UNDONE"
	if t.Count > 1 {
		where = fmt.Sprintf("%d leaves from %d to %d", t.Count, t.First, t.Last)
	}
	if t.Undone {
		state = "undone by the operator"
	}
	return fmt.Sprintf("%s (%s) has %s under a stolen key; %s", t.Subject, t.Kind, where, state)
}

func describeStop(s verifier.Stop) string {
	end := "STILL STOPPED"
	if s.Resumed != nil {
		end = fmt.Sprintf("resumed%s (leaf %d)", at(s.ResumedAt), *s.Resumed)
	}
	return fmt.Sprintf("all writes, by THE OPERATOR as %s%s (leaf %d); %s", s.Actor, at(s.Time), s.Index, end)
}

// maker names who made a change. One that the operator could have forged is not credited to the author.
func maker(operator, unchecked bool, author string) string {
	switch {
	case operator:
		return "THE OPERATOR"
	case unchecked:
		return "a signature that is UNCHECKED, for want of the entry's content"
	}
	return author
}

// printIDs lists the first few of some records.
func printIDs(fact func(name, format string, args ...any), name string, ids []schema.Hash) {
	const most = 10
	for _, id := range ids[:min(len(ids), most)] {
		fact(name, "record %s", id)
	}
	if len(ids) > most {
		fact(name, "and %d more, which --json lists", len(ids)-most)
	}
}

func describeEvent(e verifier.Event) string {
	signer := "signed by " + e.Key
	switch {
	case e.Operator:
		signer = "on the authority of THE OPERATOR"
	case e.Key == "":
		signer = "not signed"
	case e.Unchecked:
		signer += " (UNCHECKED in part, for want of its content)"
	}
	return fmt.Sprintf("%s leaf %d: %s of %s, %s, %s", e.Time.Format(time.RFC3339), e.Index, e.Place, e.Subject, e.Action, signer)
}

func at(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return " at " + t.Format(time.RFC3339)
}

func ranges(list [][2]uint64) string {
	parts := make([]string, len(list))
	for i, r := range list {
		parts[i] = fmt.Sprint(r[0])
		if r[1] != r[0] {
			parts[i] += fmt.Sprint("-", r[1])
		}
	}
	return strings.Join(parts, ", ")
}
