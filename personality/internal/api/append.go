package api

import (
	"net/http"

	"example.com/pinlog/internal/core/kinds"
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
	written, err := s.Writer.Write(r.Context(), writer.Submission{Token: token, Payload: writer.Body{Kind: kind, Data: body}, Receipts: selection})
	if err != nil {
		return err
	}
	return s.answerLeaves(w, written)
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
