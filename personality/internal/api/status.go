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
	Scrub      *scrubAnswer              `json:"scrub,omitempty"`       // present only while one is owed
	switchAnswer
}

// A scrubAnswer says that the store's files may still hold erased content.
type scrubAnswer struct {
	Owed   int    `json:"owed"` // the number of erasures that wait for it
	Reason string `json:"reason"`
}

// status answers even if the store is away. It then gives the sizes that it last knew, and leaves out
// the mode, the leaf format and the scrub.
func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	_, _ = s.Publisher.Latest(r.Context())
	_, _ = s.Sequencer.Latest(r.Context())
	status := statusAnswer{Origin: s.Origin, Published: s.Publisher.Current().Size, Ready: true, Witnesses: s.Publisher.Witnesses()}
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
	if owed, err := s.Store.ScrubsOwed(r.Context()); err == nil && owed > 0 {
		status.Scrub = &scrubAnswer{Owed: owed, Reason: s.Writer.Scrubber.Reason()}
	}
	if p := s.unready(); p != nil {
		status.Ready, status.Reason = false, p.Detail
	}
	return writeJSON(w, http.StatusOK, status)
}
