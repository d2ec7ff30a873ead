package verifier

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// A FleetReport is the verdict on a fleet. Its status is the worst of its results. Its caveats, and its
// lists of revoked keys, changes of key and suspect records, sum up theirs.
type FleetReport struct {
	*Report
	// Results has the worst first. It is empty if the log could not be read, or is at fault.
	Results []Result `json:"results"`
	// PassedOver is the files in the folders that hold no records.
	PassedOver []PassedOver `json:"passed_over,omitempty"`
	// Activity says when the results' histories were logged, in periods of equal length, oldest first.
	Activity []Period `json:"activity,omitempty"`
}

// A Result is the verdict on one history of a fleet. Kind and Subject are empty for a file that could not be read.
type Result struct {
	Kind    string `json:"kind"`
	Subject string `json:"subject"`
	// Path is the file that has the history, or the first of several. It is empty if no file has it.
	Path  string   `json:"path,omitempty"`
	Paths []string `json:"paths,omitempty"` // if there are several

	Status   Status   `json:"status"`
	Reason   string   `json:"reason,omitempty"`    // in plain words, unless the status is Valid
	NextStep string   `json:"next_step,omitempty"` // likewise
	Caveats  []Caveat `json:"caveats"`

	Records    uint64    `json:"records"`              // in the files
	Logged     uint64    `json:"logged"`               // records in the log, without statements
	LastLogged time.Time `json:"last_logged,omitzero"` // by the log's clock
}

// A PassedOver is a file that was not checked.
type PassedOver struct {
	Path   string `json:"path"`
	Reason string `json:"reason"`
}

// A Period counts the records and statements that were logged from its start until its end, by the log's clock.
type Period struct {
	Start   time.Time `json:"start"`
	End     time.Time `json:"end"`
	Records uint64    `json:"records"`
	Failing uint64    `json:"failing"` // how many of them are in histories that are accused of a fault
}

// severity orders the statuses from best to worst.
var severity = []Status{Valid, Qualified, Unanchored, Stale, Error, Suspect, Truncated, Forked, Tampered, LogFault}

func compareSeverity(a, b Status) int {
	return cmp.Compare(slices.Index(severity, a), slices.Index(severity, b))
}

// describeTotals counts the results on some histories by status. They must be in order.
func describeTotals(results []Result, histories int) string {
	var counts []string
	for rest := results; len(rest) > 0; {
		n := slices.IndexFunc(rest, func(r Result) bool { return r.Status != rest[0].Status })
		if n < 0 {
			n = len(rest)
		}
		counts = append(counts, fmt.Sprintf("%d %s", n, rest[0].Status))
		rest = rest[n:]
	}
	has := text.Count(histories, "history", "histories")
	if len(results) != histories { // A copy has its own result, and so has a file that cannot be read.
		has += " and " + text.Count(len(results), "verdict", "verdicts")
	}
	return fmt.Sprintf("the fleet has %s: %s", has, strings.Join(counts, ", "))
}

// sumUp fills in the report from the verdicts on the histories.
func (r *FleetReport) sumUp(judged []judgement, passedOver []PassedOver, log *replay.Snapshot) {
	r.PassedOver = passedOver
	failing := map[schema.History]bool{}
	counted := map[*Report]bool{} // Histories that are numbered together share one.
	for _, j := range judged {
		r.Results = append(r.Results, j.result(log))
		failing[j.history] = failing[j.history] || j.status.ExitCode() == 1
		if !counted[j.report] {
			counted[j.report] = true
			r.addFacts(j.report)
		}
	}
	delete(failing, schema.History{})
	r.Histories = len(failing)
	r.Revoked = uniqueBy(r.Revoked, func(k Revocation) uint64 { return k.Leaf })
	r.Rekeyed = uniqueBy(r.Rekeyed, func(k Rekeying) uint64 { return k.Index })
	r.Suspects = uniqueBy(r.Suspects, schema.Hash.String)
	r.Caveats = sumUpCaveats(r.Results)
	caveat(r.Report, verdict.Unchecked, len(passedOver), "file", "files", "in the folders, passed over as holding no records")
	r.Activity = activityOf(failing, log)
}

func (j judgement) result(log *replay.Snapshot) Result {
	holding := log.Holding(j.history)
	result := Result{
		Kind: j.history.Kind, Subject: j.history.Subject, Status: j.status, Reason: j.finding, NextStep: j.advice,
		Caveats: append([]Caveat{}, j.report.Caveats...), Records: j.records, Logged: holding.Records,
	}
	if n := len(holding.Indexes); n > 0 {
		result.LastLogged = log.Time(holding.Indexes[n-1])
	}
	if len(j.paths) > 0 {
		result.Path = j.paths[0]
	}
	if len(j.paths) > 1 {
		result.Paths = j.paths
	}
	return result
}

func (r *FleetReport) addFacts(one *Report) {
	r.Records += one.Records
	r.Unchecked += one.Unchecked
	r.Unsigned += one.Unsigned
	r.Revoked = append(r.Revoked, one.Revoked...)
	r.Rekeyed = append(r.Rekeyed, one.Rekeyed...)
	r.Suspects = append(r.Suspects, one.Suspects...)
}

// uniqueBy sorts a list by a key, and keeps one item for each.
func uniqueBy[T any, K cmp.Ordered](list []T, key func(T) K) []T {
	slices.SortStableFunc(list, func(a, b T) int { return cmp.Compare(key(a), key(b)) })
	return slices.CompactFunc(list, func(a, b T) bool { return key(a) == key(b) })
}

// sumUpCaveats returns one caveat for each code that the results have, which counts those that have it.
func sumUpCaveats(results []Result) []Caveat {
	var codes []string
	counts := map[string]int{}
	for _, result := range results {
		for _, c := range uniqueBy(slices.Clone(result.Caveats), func(c Caveat) string { return c.Code }) {
			if counts[c.Code] == 0 {
				codes = append(codes, c.Code)
			}
			counts[c.Code]++
		}
	}
	sum := &Report{Caveats: []Caveat{}}
	for _, code := range codes {
		caveat(sum, code, counts[code], "history has", "histories have", "a caveat of this sort")
	}
	return sum.Caveats
}
