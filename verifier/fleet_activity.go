package verifier

import (
	"time"

	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/schema"
)

// maxPeriods is as many as a chart has room for.
const maxPeriods = 60

const day = 24 * time.Hour

// periodLengths are those that people count in.
var periodLengths = []time.Duration{
	time.Second, 10 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 6 * time.Hour, day, 7 * day, 28 * day, 364 * day,
}

// activityOf counts the leaves of some histories by period. The map says whether each history is failing.
func activityOf(histories map[schema.History]bool, log *replay.Snapshot) []Period {
	var first, last time.Time
	for h := range histories {
		indexes := log.Holding(h).Indexes
		if len(indexes) == 0 {
			continue
		}
		if start := log.Time(indexes[0]); first.IsZero() || start.Before(first) {
			first = start
		}
		if end := log.Time(indexes[len(indexes)-1]); end.After(last) {
			last = end
		}
	}
	if first.IsZero() {
		return nil
	}
	periods := periodsFor(first, last)
	start, length := periods[0].Start.Unix(), periods[0].End.Unix()-periods[0].Start.Unix()
	for h, failing := range histories {
		for _, index := range log.Holding(h).Indexes {
			period := &periods[(log.Time(index).Unix()-start)/length]
			period.Records++
			if failing {
				period.Failing++
			}
		}
	}
	return periods
}

// periodsFor returns empty periods that cover two times. They are as short as maxPeriods
// allows. Only a log whose clock has been wrong by decades gets more than that.
func periodsFor(first, last time.Time) (periods []Period) {
	var length time.Duration
	for _, length = range periodLengths {
		if last.Sub(first.Truncate(length)) < maxPeriods*length {
			break
		}
	}
	for start := first.Truncate(length); !start.After(last); start = start.Add(length) {
		periods = append(periods, Period{Start: start, End: start.Add(length)})
	}
	return periods
}
