package main

import (
	"fmt"
	"log"
	"math"
	"slices"
	"strconv"
	"strings"
)

// results are all that has been measured, in the order in which each thing first was.
type results struct {
	rows  []*row
	notes []*noted
}

// A row is the runs of one contest.
type row struct {
	load, system string
	runs         []result
}

// A noted is a measure that no peer has.
type noted struct {
	name   string
	values []float64
}

func (r *results) row(load, system string) *row {
	if i := slices.IndexFunc(r.rows, func(x *row) bool { return x.load == load && x.system == system }); i >= 0 {
		return r.rows[i]
	}
	return &row{load: load, system: system}
}

func (r *results) add(load, system string, run result) {
	log.Printf("%s, %s: %.0f/s, p50 %.2f ms, p99 %.2f ms, %.0f µs a record", load, system, run.rate, run.p50, run.p99, run.processor)
	row := r.row(load, system)
	if row.runs == nil {
		r.rows = append(r.rows, row)
	}
	row.runs = append(row.runs, run)
}

func (r *results) note(name string, value float64) {
	log.Printf("%s: %.4g", name, value)
	i := slices.IndexFunc(r.notes, func(n *noted) bool { return n.name == name })
	if i < 0 {
		i, r.notes = len(r.notes), append(r.notes, &noted{name: name})
	}
	r.notes[i].values = append(r.notes[i].values, value)
}

// The measures of a run.
func rate(r result) float64      { return r.rate }
func p50(r result) float64       { return r.p50 }
func p99(r result) float64       { return r.p99 }
func processor(r result) float64 { return r.processor }
func speed(r result) float64     { return 1 / r.p50 }

// values returns one measure of each run of a contest.
func (r *results) values(load, system string, measure func(result) float64) (values []float64) {
	for _, run := range r.row(load, system).runs {
		values = append(values, measure(run))
	}
	return values
}

// median returns 0 for no values.
func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// figure gives three significant digits, and nothing for what was not measured.
func figure(x float64) string {
	if x == 0 {
		return ""
	}
	if x < 100 {
		return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(max(x, 0.1))))), 64)
	}
	unit := math.Pow(10, math.Floor(math.Log10(x))-2)
	return thousands(strconv.FormatFloat(math.Round(x/unit)*unit, 'f', 0, 64))
}

func thousands(digits string) string {
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// spread gives the median, and the lowest and the highest value.
func spread(values []float64) string {
	if len(values) < 2 || median(values) == 0 {
		return figure(median(values))
	}
	return fmt.Sprintf("%s (%s–%s)", figure(median(values)), figure(slices.Min(values)), figure(slices.Max(values)))
}

// A comparison sets one contest beside another. Its ratios are above 1 where the first is the better.
type comparison struct {
	load, system           string
	otherLoad, otherSystem string
	measure                func(result) float64
}

func comparisons() (all []comparison) {
	beside := func(load, system, other string, measure func(result) float64) {
		all = append(all, comparison{load: load, system: system, otherLoad: load, otherSystem: other, measure: measure})
	}
	beside(writersLoad(1), embedded, tesseraAlone, speed)
	beside(writersLoad(1), embedded, trillianBare, speed)
	beside(writersLoad(1), withWitness, tesseraAlone, speed)
	for _, writers := range writerCounts[1:] {
		beside(writersLoad(writers), embedded, tesseraAlone, rate)
		beside(writersLoad(writers), embedded, trillianBare, rate)
	}
	beside(writersLoad(64), onMySQL, trillianBare, rate)
	beside(writersLoad(64), twoReplicas, onMySQL, rate)
	beside(orderedLoad, onTrillian, trillianBare, rate)
	beside(proofsLoad, embedded, trillianBare, rate)
	for _, load := range []string{batchesLoad, auditLoad} {
		all = append(all, comparison{load: load, system: embedded, otherLoad: signaturesLoad, otherSystem: yardstick, measure: rate})
	}
	return all
}

// ratios returns the comparison run by run.
func (r *results) ratios(c comparison) (ratios []float64) {
	ours, theirs := r.values(c.load, c.system, c.measure), r.values(c.otherLoad, c.otherSystem, c.measure)
	for i := range min(len(ours), len(theirs)) {
		ratios = append(ratios, ours[i]/theirs[i])
	}
	return ratios
}

// tables leaves out what was not measured.
func (r *results) tables() string {
	var contests, compared, notes [][]string
	for _, row := range r.rows {
		of := func(measure func(result) float64) []float64 { return r.values(row.load, row.system, measure) }
		contests = append(contests, []string{row.load, row.system, spread(of(rate)), spread(of(p50)), figure(median(of(p99))), figure(median(of(processor)))})
	}
	for _, c := range comparisons() {
		if ratios := r.ratios(c); ratios != nil {
			compared = append(compared, []string{c.load, c.system, c.otherSystem, spread(ratios)})
		}
	}
	for _, n := range r.notes {
		notes = append(notes, []string{n.name, spread(n.values)})
	}
	return table(contests, "load", "system", "records a second", "p50, ms", "p99, ms", "processor, µs a record") +
		table(compared, "load", "system", "beside", "times as fast") +
		table(notes, "measure", "result")
}

func table(rows [][]string, header ...string) string {
	if len(rows) == 0 {
		return ""
	}
	var out strings.Builder
	for _, cells := range slices.Concat([][]string{header, slices.Repeat([]string{"---"}, len(header))}, rows) {
		fmt.Fprintf(&out, "| %s |\n", strings.Join(cells, " | "))
	}
	return out.String() + "\n"
}
