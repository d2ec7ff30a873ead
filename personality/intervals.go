package personality

import (
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/policy"
)

const maxWitnessInterval = 24 * time.Hour

// checkIntervals rejects an interval that cannot be meant, since a witness that is left unpaced by a slip may block the log.
func checkIntervals(intervals map[string]time.Duration, own *policy.Policy) error {
	var names []string
	for _, w := range own.Witnesses {
		names = append(names, w.Name)
	}
	for name, interval := range intervals {
		switch {
		case interval != 0 && (interval < time.Millisecond || interval > maxWitnessInterval):
			return fmt.Errorf("a witness's interval must be 0, or from 1ms to 24h, not %s", interval)
		case name != "" && !slices.Contains(names, name):
			return fmt.Errorf("there is an interval for the witness %q, but the log's policy has no witness of that name; its witnesses are %q", name, names)
		}
	}
	return nil
}
