package main

import (
	"cmp"
	"fmt"
	"io"
	"unicode/utf8"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

// maxSubjectColumn is as wide as a key. A longer subject pushes the rest of its own row to the right.
const maxSubjectColumn = 52

// printResults writes a row for each of a fleet's histories, and under it any reason, next step and caveats.
func printResults(w io.Writer, results []verifier.Result) {
	width := len("SUBJECT")
	for _, result := range results {
		width = max(width, min(utf8.RuneCountInString(text.Printable(result.Subject)), maxSubjectColumn))
	}
	row := func(status, kind, subject, records, logged, files string) {
		cli.Printf(w, "%-10s  %-11s  %-*s  %7s  %7s  %s", status, kind, width, text.Printable(subject), records, logged, files)
	}
	row("STATUS", "KIND", "SUBJECT", "IN FILE", "IN LOG", "PATH")
	for _, result := range results {
		row(string(result.Status), cmp.Or(result.Kind, "-"), cmp.Or(result.Subject, "-"), fmt.Sprint(result.Records), fmt.Sprint(result.Logged), describeFiles(result))
		if result.Reason != "" {
			cli.Printf(w, "    %s", result.Reason)
			cli.Printf(w, "    next: %s", result.NextStep)
		}
		for _, c := range result.Caveats {
			cli.Printf(w, "    caveat %s: %s", c.Code, c.Detail)
		}
	}
}

func describeFiles(result verifier.Result) string {
	if len(result.Paths) > 1 {
		return fmt.Sprintf("%s and %d more", result.Path, len(result.Paths)-1)
	}
	return cmp.Or(result.Path, "(no file)")
}
