package api

import (
	"net/http"

	"example.com/pinlog/personality/internal/publisher"
)

// A statusAnswer is the body of GET /v1/status.
type statusAnswer struct {
	Origin     string                    `json:"origin"`
	Size       uint64                    `json:"size"`
	Published  uint64                    `json:"published_size"`
	Ready      bool                      `json:"ready"`
	Reason     string                    `json:"reason,omitempty"`
	Witnesses  []publisher.WitnessStatus `json:"witnesses"`
	LeafFormat int                       `json:"leaf_format,omitempty"` // the latest that the log may write
	switchAnswer
}

// status answers even if the store is away. It then gives the sizes that it last knew, and leaves out the mode and the leaf format.
func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	_, _ = s.Publisher.Latest(r.Context())
	_, _ = s.Sequencer.Latest(r.Context())
	status := statusAnswer{Origin: s.Origin, Published: s.Publisher.Current().Heads.Size, Ready: true, Witnesses: s.Publisher.Witnesses()}
	v := s.Sequencer.View() // It is read after the published size, so that it is never the smaller.
	status.Size = v.Size()
	if state, err := v.Switch(r.Context(), s.Origin); err == nil {
		status.switchAnswer = describeSwitch(state)
	}
	if upgraded, err := s.Store.Upgraded(r.Context()); err == nil {
		status.LeafFormat = 1
		if upgraded {
			status.LeafFormat = 2
		}
	}
	if p := s.unready(); p != nil {
		status.Ready, status.Reason = false, p.Detail
	}
	return writeJSON(w, http.StatusOK, status)
}
