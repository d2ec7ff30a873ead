package api

import (
	"net/http"

	"example.com/pinlog/personality/internal/writer"
	"example.com/pinlog/schema"
)

// writeStatus returns the status of a write that has succeeded: a 202 if its receipts are still pending, and otherwise done.
func writeStatus(pending bool, done int) int {
	if pending {
		return http.StatusAccepted
	}
	return done
}

// answerWrite answers a write. With a 202, it tells the client to send the same records again for their receipts.
func answerWrite[T any](w http.ResponseWriter, status int, body T) error {
	if status == http.StatusAccepted {
		w.Header().Set("Retry-After", "1")
	}
	return writeJSON(w, status, body)
}

// appended is the answer to a file of records or to a blob.
type appended struct {
	Checkpoint textField       `json:"checkpoint,omitempty"`
	Entries    []appendedEntry `json:"entries"`
	Detail     string          `json:"detail,omitempty"`
	Ignored    []string        `json:"ignored_fields,omitempty"`
}

type appendedEntry struct {
	Index     uint64      `json:"index"`
	ID        schema.Hash `json:"id"`
	Duplicate bool        `json:"duplicate"`
	Receipt   textField   `json:"receipt,omitempty"`
}

// answerLeaves answers a write with the list of its leaves, and the names of any fields that it has ignored.
func (s *server) answerLeaves(w http.ResponseWriter, r *http.Request, written *writer.Written, ignored []string) error {
	answer := appended{Checkpoint: written.Checkpoint, Entries: make([]appendedEntry, len(written.Leaves)), Ignored: ignored}
	for i, l := range written.Leaves {
		answer.Entries[i] = appendedEntry{Index: l.Index, ID: l.Leaf.ID, Duplicate: l.Duplicate, Receipt: l.Receipt}
	}
	if written.Pending() {
		s.metrics.pending.Inc()
		answer.Detail = s.whyPending(r)
	}
	if written.Unscrubbed {
		answer.Detail = "logged and durable, but the erased text is still in the store's files: " + s.Writer.Scrubber.Reason()
	}
	return answerWrite(w, writeStatus(written.Pending(), http.StatusOK), answer)
}

// receipt serves one leaf's receipt as text. A 202 has no text to give, so it is a problem object.
func (s *server) receipt(w http.ResponseWriter, r *http.Request) error {
	e, err := s.leaf(r)
	if err != nil {
		return err
	}
	written, err := s.Writer.AwaitReceipt(r.Context(), e)
	if err != nil {
		return err
	}
	if written.Pending() {
		return problemf(http.StatusAccepted, "pending", "%s", s.whyPending(r))
	}
	return write(w, http.StatusOK, typeText, written.Leaves[0].Receipt)
}

// whyPending explains a 202, with the cause if the publisher knows it.
func (s *server) whyPending(r *http.Request) string {
	const pending = "logged and durable, but not yet under a checkpoint"
	if err := s.Publisher.WhyPending(r.Context()); err != nil {
		return pending + ": " + unavailable(err).Detail
	}
	return pending
}
