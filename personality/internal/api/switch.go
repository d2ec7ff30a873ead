package api

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
)

func (s *server) switchRoutes() map[string]route {
	return map[string]route{
		"POST /v1/stop":   s.flip(record.Stop),
		"POST /v1/resume": s.flip(record.Resume),
		"GET /v1/audit":   s.auditTrail,
	}
}

// A mode is where the operator's switch stands. Until it is first used, nobody has changed it.
type mode struct {
	Mode      string    `json:"mode,omitempty"`
	ChangedBy string    `json:"changed_by,omitempty"`
	ChangedAt time.Time `json:"changed_at,omitzero"`
}

func modeAfter(e rules.Entry) (mode, error) {
	d, err := describe(e)
	if err != nil {
		return mode{}, err
	}
	if d.Action == record.Stop {
		return mode{"STOPPED", d.Actor, d.Time}, nil
	}
	return mode{"RUNNING", d.Actor, d.Time}, nil
}

func (s *server) mode(ctx context.Context) (mode, error) {
	v := s.Sequencer.View()
	index, ok := v.Heads.Index(rules.Switch(s.Origin).Key())
	if !ok {
		return mode{Mode: "RUNNING"}, nil
	}
	e, err := v.Leaf(ctx, index)
	if err != nil {
		return mode{}, err
	}
	return modeAfter(e)
}

// flip logs the operator's statement. The rules do the rest, on every replica and after every start.
func (s *server) flip(action string) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		token, err := s.authorize(r, store.Admin)
		if err != nil {
			return err
		}
		actor := cmp.Or(r.Header.Get("X-Actor"), "human:unknown")
		if !record.IsName(actor) {
			return problemf(http.StatusBadRequest, "bad-parameter", "X-Actor may have at most 256 bytes of printable UTF-8")
		}
		if err := s.Publisher.Admits(); err != nil {
			return unavailable(err)
		}
		rec, err := kinds.SignStatement(record.Statement{
			Origin: s.Origin, Action: action, Kind: record.KindLog, Subject: s.Origin, Actor: actor, Operator: true,
		}, s.Operator, nil, nil)
		if err != nil {
			return err
		}
		logged, published, err := s.commit(r.Context(), token, []record.Record{rec})
		if err != nil {
			return err
		}
		answer := struct {
			mode
			Index   uint64 `json:"index"`
			Receipt string `json:"receipt,omitempty"`
		}{Index: logged[0].Index}
		if answer.mode, err = modeAfter(logged[0].Entry); err != nil {
			return err
		}
		if published == nil { // it holds already; only its receipt waits
			return writeJSON(w, http.StatusAccepted, answer)
		}
		receipt, err := s.prove(r.Context(), logged[0].Entry, published)
		if err != nil {
			return err
		}
		answer.Receipt = string(receipt)
		return writeJSON(w, http.StatusOK, answer)
	}
}
