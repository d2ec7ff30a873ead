package api

import (
	"context"
	"net/http"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

func (s *server) writeRoutes() map[string]route {
	return map[string]route{
		"POST /v1/entries/{name}": s.append,
	}
}

func (s *server) append(w http.ResponseWriter, r *http.Request) error {
	return s.admit(r, func(token store.Token, charge *charge) error {
		kind, lastOnly, err := readKind(r)
		if err != nil {
			return err
		}
		body, err := charge.readBody(r)
		if err != nil {
			return err
		}
		logged, published, err := s.log(r.Context(), token, kind, body)
		if err != nil {
			return err
		}
		return s.answer(r.Context(), w, logged, published, lastOnly)
	})
}

// admit runs a write, if its token may write and the log may commit.
func (s *server) admit(r *http.Request, write func(store.Token, *charge) error) error {
	token, err := s.authorize(r, store.Write)
	if err != nil {
		return err
	}
	if err := s.Publisher.Admits(); err != nil {
		return unavailable(err)
	}
	if err := s.rates.take(token.Name, s.Rate, s.Now()); err != nil {
		return err
	}
	charge := s.budgets.open(token.Name)
	defer charge.release()
	return write(token, charge)
}

// log is the write path. The publication is nil if there is no quorum in time.
func (s *server) log(ctx context.Context, token store.Token, kind *record.Kind, body []byte) ([]sequencer.Logged, *publisher.Publication, error) {
	records, err := check(token, kind, body) // parse, and check signatures
	if err != nil {
		return nil, nil, err
	}
	if token.Rights&store.Admin != 0 {
		if err := s.vouch(records); err != nil {
			return nil, nil, err
		}
	}
	return s.commit(ctx, token, records)
}

// vouch gives records the operator's endorsement, in case the rules ask for it.
func (s *server) vouch(records []record.Record) error {
	for i, r := range records {
		if e, ok := r.(record.Endorsable); ok && e.Endorsable() {
			signature, err := s.Operator.Sign(record.Endorsement(s.Origin, r.Header().ID))
			if err != nil {
				return err
			}
			records[i] = sequencer.Vouched{Record: r, Endorsed: e.Endorsed(signature)}
		}
	}
	return nil
}

// commit is the write path for records that have been checked.
func (s *server) commit(ctx context.Context, token store.Token, records []record.Record) ([]sequencer.Logged, *publisher.Publication, error) {
	logged, err := s.Sequencer.Append(token.Name, records) // apply the rules, hash and commit
	if err != nil {
		return nil, nil, err
	}
	s.metrics.count(logged)
	if err := s.finishErasures(context.WithoutCancel(ctx), records); err != nil {
		return nil, nil, err
	}
	return logged, s.Publisher.Wait(ctx, covering(logged), s.QuorumWait), nil // sign and witness
}

// finishErasures removes the copies that an erasure's commit leaves. Sending the statement again repeats it.
func (s *server) finishErasures(ctx context.Context, records []record.Record) error {
	var erased, blobs bool
	for _, r := range records {
		if h := r.Header(); h.Statement != nil && h.Action == record.Erase {
			erased, blobs = true, blobs || h.History.Kind == blob.Name
			if err := s.dropShadowed(ctx, *h.Statement.Index); err != nil {
				return err
			}
		}
	}
	if !erased {
		return nil
	}
	if err := s.Store.Scrub(ctx); err != nil || !blobs {
		return err
	}
	return s.Store.ScrubBlobs(ctx)
}

func check(token store.Token, kind *record.Kind, body []byte) ([]record.Record, error) {
	file, err := kind.Parse(body, record.Options{MaxRecords: maxRecords})
	if err != nil {
		return nil, err
	}
	for _, r := range file.Records {
		if s := r.Header().Statement; s != nil && s.Operator && token.Rights&store.Admin == 0 {
			return nil, problemf(http.StatusForbidden, "forbidden", "the operator's statements need a token with the admin right")
		}
	}
	if fault := kind.Check(file, record.Options{}); fault != nil {
		return nil, fault
	}
	return file.Records, nil
}

func readKind(r *http.Request) (kind *record.Kind, lastOnly bool, err error) {
	if kind, err = kinds.Named(r.PathValue("name")); err != nil {
		return nil, false, problemf(http.StatusNotFound, "unknown-kind", "%v", err)
	}
	receipts := r.URL.Query().Get("receipts")
	if receipts != "" && receipts != "all" && receipts != "last" {
		return nil, false, problemf(http.StatusBadRequest, "bad-parameter", "receipts must be all or last")
	}
	return kind, receipts == "last", nil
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
