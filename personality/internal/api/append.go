package api

import (
	"context"
	"net/http"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/proof"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// append is the write path.
func (s *server) append(w http.ResponseWriter, r *http.Request) error {
	token, err := s.authorize(r, store.Write)
	if err != nil {
		return err
	}
	if err := s.Publisher.Admits(); err != nil {
		return unavailable(err)
	}
	charge := s.budgets.open(token)
	defer charge.release()
	records, lastOnly, err := readRecords(r, charge) // parse and check signatures
	if err != nil {
		return err
	}
	logged, err := s.Sequencer.Append(token, records) // apply the rules, hash and commit
	if err != nil {
		return err
	}
	s.metrics.count(logged)
	published := s.Publisher.Wait(r.Context(), covering(logged), s.QuorumWait) // sign and witness
	return s.answer(r.Context(), w, logged, published, lastOnly)
}

func readRecords(r *http.Request, charge *charge) (records []record.Record, lastOnly bool, err error) {
	kind, err := kinds.Named(r.PathValue("name"))
	if err != nil {
		return nil, false, problemf(http.StatusNotFound, "unknown-kind", "%v", err)
	}
	receipts := r.URL.Query().Get("receipts")
	if receipts != "" && receipts != "all" && receipts != "last" {
		return nil, false, problemf(http.StatusBadRequest, "bad-parameter", "receipts must be all or last")
	}
	body, err := charge.readBody(r)
	if err != nil {
		return nil, false, err
	}
	file, err := kind.Parse(body, record.Options{MaxRecords: maxRecords})
	if err != nil {
		return nil, false, err
	}
	if fault := kind.Check(file, record.Options{}); fault != nil {
		return nil, false, fault
	}
	return file.Records, receipts == "last", nil
}

// covering returns the smallest tree size that has all the leaves.
func covering(logged []sequencer.Logged) (size uint64) {
	for _, l := range logged {
		size = max(size, l.Index+1)
	}
	return size
}

type appended struct {
	Checkpoint string          `json:"checkpoint,omitempty"`
	Entries    []appendedEntry `json:"entries"`
	Detail     string          `json:"detail,omitempty"`
}

type appendedEntry struct {
	Index     uint64      `json:"index"`
	ID        schema.Hash `json:"id"`
	Duplicate bool        `json:"duplicate"`
	Receipt   string      `json:"receipt,omitempty"`
}

// answer gives receipts under the publication, or a 202 if that is nil.
func (s *server) answer(ctx context.Context, w http.ResponseWriter, logged []sequencer.Logged, published *publisher.Publication, lastOnly bool) error {
	answer := appended{Entries: make([]appendedEntry, len(logged))}
	for i, l := range logged {
		answer.Entries[i] = appendedEntry{Index: l.Index, ID: l.Leaf.ID, Duplicate: l.Duplicate}
		if published != nil && (!lastOnly || i == len(logged)-1) {
			receipt, err := s.prove(ctx, l.Entry, published)
			if err != nil {
				return err
			}
			answer.Entries[i].Receipt = string(receipt)
		}
	}
	if published == nil {
		s.metrics.pending.Inc()
		answer.Detail = s.whyPending()
		w.Header().Set("Retry-After", "1")
		return writeJSON(w, http.StatusAccepted, answer)
	}
	answer.Checkpoint = string(published.Note)
	return writeJSON(w, http.StatusOK, answer)
}

// prove makes a receipt. The path is for the publication's own size, whatever the tree has grown to.
func (s *server) prove(ctx context.Context, e rules.Entry, published *publisher.Publication) ([]byte, error) {
	path, err := s.Sequencer.View().Tree.Inclusion(ctx, e.Index, published.Heads.Size)
	receipt := proof.Receipt{Inclusion: proof.Inclusion{Index: e.Index, Leaf: e.Data, Path: path}, Checkpoint: published.Note}
	return receipt.Append(nil), err
}

func (s *server) whyPending() string {
	const pending = "logged and durable, but not yet under a checkpoint"
	if err := s.Publisher.Ready(0); err != nil {
		return pending + ": " + unavailable(err).Detail
	}
	return pending
}
