package api

import (
	"context"
	"net/http"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

func (s *server) writeRoutes() map[string]route {
	return map[string]route{
		"POST /v1/entries/{name}": s.limited(s.append),
	}
}

// append logs the records in the body, which are of the kind that the path names.
func (s *server) append(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	kind, err := kinds.Named(r.PathValue("name"))
	if err != nil {
		return problemf(http.StatusNotFound, "unknown-kind", "%v", err)
	}
	selection, err := readSelection(r.URL.Query().Get("receipts"))
	if err != nil {
		return err
	}
	body, err := charge.readBody(r)
	if err != nil {
		return err
	}
	payload := &notingBody{Body: writer.Body{Kind: kind, Data: body}}
	written, err := s.Writer.Write(r.Context(), writer.Submission{Token: token, Payload: payload, Receipts: selection})
	if err != nil {
		return err
	}
	return s.answerLeaves(w, r, written, payload.ignored)
}

// maxIgnored is the most names of unknown fields that an answer lists.
const maxIgnored = 100

// A notingBody is a payload that notes the fields which its kind does not know. They are
// no reason to reject a record, because an author's own export may have any number of them.
type notingBody struct {
	writer.Body
	ignored []string // Parse sets it to the names of those that hold a value, sorted.
}

// Parse implements [writer.Payload].
func (b *notingBody) Parse(ctx context.Context) (*record.Kind, *record.File, error) {
	kind, file, err := b.Body.Parse(ctx)
	if err != nil {
		return nil, nil, err
	}
	for name, holdsValue := range file.Unknown {
		if holdsValue {
			b.ignored = append(b.ignored, name)
		}
	}
	slices.Sort(b.ignored)
	b.ignored = b.ignored[:min(len(b.ignored), maxIgnored)]
	return kind, file, nil
}

func readSelection(receipts string) (writer.Selection, error) {
	switch receipts {
	case "", "all":
		return writer.AllReceipts, nil
	case "last":
		return writer.LastReceipt, nil
	}
	return 0, problemf(http.StatusBadRequest, "bad-parameter", "receipts must be all or last")
}
