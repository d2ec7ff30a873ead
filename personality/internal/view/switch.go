package view

import (
	"context"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/schema"
)

// A SwitchState says whether the operator has stopped the log. Its zero
// value is that of a log that has never been stopped or resumed.
type SwitchState struct {
	Stopped   bool
	ChangedBy string
	ChangedAt time.Time
}

// Switch returns the state of the operator's switch in the log with this origin.
func (v *View) Switch(ctx context.Context, origin string) (SwitchState, error) {
	index, ok := v.Heads.Index(rules.Switch(origin).Key())
	if !ok {
		return SwitchState{}, nil
	}
	e, err := v.Leaf(ctx, index)
	if err != nil {
		return SwitchState{}, err
	}
	return SwitchAfter(e.Leaf)
}

// SwitchAfter returns the state in which the leaf of a stop or a resume leaves the log.
// It reads the leaf with the function that the rules use, so the two cannot disagree.
func SwitchAfter(leaf *schema.Leaf) (SwitchState, error) {
	stop, err := rules.Stopped(leaf)
	if err != nil {
		return SwitchState{}, err
	}
	statement, err := kinds.Open(leaf)
	if err != nil {
		return SwitchState{}, err
	}
	return SwitchState{Stopped: stop != nil, ChangedBy: statement.Header().Actor, ChangedAt: leaf.Time}, nil
}
