package api

import (
	"cmp"
	"net/http"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

func (s *server) switchRoutes() map[string]route {
	return map[string]route{
		"POST /v1/stop":   s.switchRoute(record.Stop),
		"POST /v1/resume": s.switchRoute(record.Resume),
	}
}

// A switchAnswer says whether the operator has stopped the log. Only Mode is set until the first stop or resume.
type switchAnswer struct {
	Mode      string    `json:"mode,omitempty"`
	ChangedBy string    `json:"changed_by,omitempty"`
	ChangedAt time.Time `json:"changed_at,omitzero"`
}

func describeSwitch(state view.SwitchState) switchAnswer {
	mode := "RUNNING"
	if state.Stopped {
		mode = "STOPPED"
	}
	return switchAnswer{Mode: mode, ChangedBy: state.ChangedBy, ChangedAt: state.ChangedAt}
}

// switchRoute returns the route that logs a stop or a resume. It is not
// limited, so that an operator can stop a log that is overloaded.
func (s *server) switchRoute(action string) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		token, err := s.authorize(r, store.Admin)
		if err != nil {
			return err
		}
		actor := cmp.Or(r.Header.Get("X-Actor"), "human:unknown")
		if !record.IsName(actor) {
			return problemf(http.StatusBadRequest, "bad-parameter", "X-Actor may have at most 256 bytes of printable UTF-8")
		}
		written, err := s.Writer.Switch(r.Context(), token, action, actor)
		if err != nil {
			return err
		}
		statement := written.Leaves[0]
		state, err := view.SwitchAfter(statement.Leaf)
		if err != nil {
			return err
		}
		answer := struct {
			switchAnswer
			Index   uint64 `json:"index"`
			Receipt string `json:"receipt,omitempty"`
		}{switchAnswer: describeSwitch(state), Index: statement.Index, Receipt: string(statement.Receipt)}
		// A 202 has no Retry-After here, since a second request would log a second statement.
		return writeJSON(w, writeStatus(written.Pending(), http.StatusOK), answer)
	}
}
