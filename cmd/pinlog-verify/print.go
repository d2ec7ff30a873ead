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
	"example.com/pinlog/internal/text"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/verifier"
)

// printReport writes the verdict, and under it each fact that the JSON would have.
func printReport(w io.Writer, r *verifier.Report, valid string) {
	fact := func(name, format string, args ...any) {
		cli.Printf(w, "  %-11s %s", name, fmt.Sprintf(format, args...))
	}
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
	const mostMissing = 10
	for _, id := range r.Missing[:min(len(r.Missing), mostMissing)] {
		fact("missing", "record %s", id)
	}
	if len(r.Missing) > mostMissing {
		fact("missing", "and %d more, which --json lists", len(r.Missing)-mostMissing)
	}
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

func printStatements(fact func(name, format string, args ...any), r *verifier.Report) {
	for _, k := range r.Rekeyed {
		who, when := "its own key", ""
		if k.Operator {
			who = "THE OPERATOR"
		}
		if k.LastSeq != nil {
			when = fmt.Sprint(" after seq ", *k.LastSeq)
		}
		switch {
		case k.Action == "":
			fact("rekeyed", "to %s%s, by %s (leaf %d)", k.Key, when, who, k.Index)
		case k.Key == "":
			fact("rekeyed", "actor %s: a %s that names no new key, by %s (leaf %d)", k.Identity, k.Action, who, k.Index)
		default:
			fact("rekeyed", "actor %s: to %s, by %s (leaf %d)", k.Identity, k.Key, who, k.Index)
		}
	}
	for _, s := range r.Superseded {
		fact("superseded", "%s, by record %s (leaf %d)", s.Place, s.By, s.Index)
	}
	for _, s := range r.Erased {
		fact("erased", "the log no longer holds the content of %s (leaf %d)", s.Place, s.Index)
	}
	for _, s := range r.Reattested {
		fact("reattested", "%s, under %.40s… (leaf %d)", s.Place, s.Key, s.Index)
	}
	if len(r.Suspects) > 0 {
		fact("suspect", "%s", text.Count(len(r.Suspects), "record", "records"))
	}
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
		if parts[i] = fmt.Sprint(r[0]); r[1] != r[0] {
			parts[i] += fmt.Sprint("-", r[1])
		}
	}
	return strings.Join(parts, ", ")
}
