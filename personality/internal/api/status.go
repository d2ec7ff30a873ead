package api

import (
	"net/http"

	"example.com/pinlog/personality/internal/publisher"
)

func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	_, _ = s.Publisher.Latest(r.Context()) // a store that is away is reported below
	_, _ = s.view(r)
	status := struct {
		Origin    string                    `json:"origin"`
		Size      uint64                    `json:"size"`
		Published uint64                    `json:"published_size"`
		Ready     bool                      `json:"ready"`
		Reason    string                    `json:"reason,omitempty"`
		Witnesses []publisher.WitnessStatus `json:"witnesses"`
		mode
	}{Origin: s.Origin, Published: s.Publisher.Current().Heads.Size, Ready: true, Witnesses: s.Publisher.Witnesses()}
	status.Size = s.Sequencer.View().Size() // read second, so that it is never the smaller
	status.mode, _ = s.mode(r.Context())    // left out if the store is away
	if p := s.unready(); p != nil {
		status.Ready, status.Reason = false, p.Detail
	}
	return writeJSON(w, http.StatusOK, status)
}
