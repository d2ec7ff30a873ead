package main

import (
	"fmt"
	"time"

	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

// minSlots keeps the bars of a short time from filling the page's width.
const minSlots = 12

// A chart has a bar for each period of a fleet's activity. Lengths are in percent of the whole chart.
type chart struct {
	Bars       []bar
	Most       uint64 // records in the highest bar
	Each       string // how long a period is
	Start, End time.Time
	Width      float64 // of all the bars together
}

type bar struct {
	verifier.Period
	Height        float64
	FailingHeight float64 // in percent of the bar
}

// chartOf returns nil if there has been no activity.
func chartOf(periods []verifier.Period) *chart {
	if len(periods) == 0 {
		return nil
	}
	c := &chart{
		Each: describeLength(periods[0].End.Sub(periods[0].Start)), Start: periods[0].Start, End: periods[len(periods)-1].End,
		Width: percent(uint64(len(periods)), uint64(max(len(periods), minSlots))),
	}
	for _, p := range periods {
		c.Most = max(c.Most, p.Records)
	}
	for _, p := range periods {
		c.Bars = append(c.Bars, bar{Period: p, Height: percent(p.Records, c.Most), FailingHeight: percent(p.Failing, p.Records)})
	}
	return c
}

func percent(part, whole uint64) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

// describeLength returns a length of time in the largest unit that divides it.
func describeLength(length time.Duration) string {
	for _, unit := range []struct {
		name   string
		length time.Duration
	}{{"week", 7 * 24 * time.Hour}, {"day", 24 * time.Hour}, {"hour", time.Hour}, {"minute", time.Minute}, {"second", time.Second}} {
		if length%unit.length == 0 {
			return text.Count(int(length/unit.length), unit.name, unit.name+"s")
		}
	}
	return fmt.Sprint(length)
}
