package api

import (
	"bytes"
	"fmt"
	"net/http"

	"github.com/google/uuid"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/store"
)

func (s *server) diaryRoutes() map[string]route {
	return map[string]route{
		"POST /diary/entries":                      s.createDiaryEntry,
		"GET /diary/entries/{id}":                  s.getDiaryEntry,
		"PATCH /diary/entries/{id}":                s.patchDiaryEntry,
		"DELETE /diary/entries/{id}":               s.deleteDraft,
		"GET /diary/entries/{id}/verify":           s.verifyDiaryEntry,
		"POST /diary/entries/{id}/signing-request": s.renewSigningRequest,
		"POST /crypto/signing-requests/{id}/sign":  s.signDraft,
	}
}

// withFields runs a write whose body is one JSON object.
func (s *server) withFields(r *http.Request, write func(token store.Token, body []byte, fields jsonin.Object) error) error {
	return s.admit(r, func(token store.Token, charge *charge) error {
		body, err := charge.readBody(r)
		if err != nil {
			return err
		}
		if body, err = text.Decode(body); err != nil {
			return record.At(-1, err)
		}
		fields, err := jsonin.Document(body)
		if err != nil {
			return record.At(-1, err)
		}
		return write(token, body, fields)
	})
}

// createDiaryEntry logs an entry that comes signed, and keeps any other as a draft.
func (s *server) createDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	return s.withFields(r, func(token store.Token, body []byte, fields jsonin.Object) error {
		if fields.Get("contentSignature").Null() {
			return s.createDraft(w, r, token, fields)
		}
		if fields.Get("id") == nil {
			body = bytes.Replace(body, []byte("{"), fmt.Appendf(nil, `{"id":%q,`, uuid.NewString()), 1)
		}
		return s.logDiaryEntry(w, r, token, body, http.StatusCreated)
	})
}

func (s *server) logDiaryEntry(w http.ResponseWriter, r *http.Request, token store.Token, body []byte, status int) error {
	logged, published, err := s.log(r.Context(), token, kinds.Diary, body)
	if err != nil {
		return err
	}
	found, err := s.signedByID(r, logged[0].Leaf.ID[:])
	if err != nil {
		return err
	}
	return s.answerDiary(w, r, token, status, found, found.Entry, published)
}

// answerDiary gives an entry as it is now, with the receipt of the leaf that was just logged: its own, or a statement's.
func (s *server) answerDiary(w http.ResponseWriter, r *http.Request, token store.Token, status int, found *signed, leaf rules.Entry, published *publisher.Publication) error {
	e, err := s.describeSigned(r, found, false)
	if err != nil {
		return err
	}
	// A leaf is public, so anyone who may write could send it again to be told the text.
	if token.Rights&store.ReadContent == 0 {
		e.Title, e.Content, e.Tags, e.Importance = nil, nil, nil, defaultImportance
	}
	if published == nil {
		w.Header().Set("Retry-After", "1")
		return writeJSON(w, http.StatusAccepted, e)
	}
	receipt, err := s.prove(r.Context(), leaf, published)
	if err != nil {
		return err
	}
	e.Receipt = string(receipt)
	return writeJSON(w, status, e)
}

func (s *server) patchDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	return s.withFields(r, func(token store.Token, body []byte, fields jsonin.Object) error {
		found, draft, err := s.findDiaryEntry(r)
		if err != nil {
			return err
		} else if draft != nil {
			return s.patchDraft(w, r, token, draft, fields)
		}
		if err := checkPatch(found, body, fields); err != nil {
			return err
		}
		logged, published, err := s.log(r.Context(), token, kinds.Statement, body)
		if err != nil {
			return err
		}
		return s.answerDiary(w, r, token, http.StatusOK, found, logged[0].Entry, published)
	})
}

// checkPatch passes only the owner's statement about this very entry, and says what else would take.
func checkPatch(found *signed, body []byte, fields jsonin.Object) error {
	entryType := found.record.Header().Action
	for _, name := range []string{"entryType", "title", "content", "tags", "importance"} {
		if fields.Get(name) != nil && !moltnet.Mutable(entryType, name) {
			return problemf(http.StatusConflict, "frozen", "a signed %s entry's %s cannot change; supersede it with a new entry instead", entryType, name)
		}
	}
	if fields.Get("statement") == nil {
		return problemf(http.StatusForbidden, "needs-statement", "a signed entry changes only by its owner's statement; `pinlog sign retag` and `pinlog sign supersede` write the body")
	}
	file, err := kinds.Statement.Parse(body, record.Options{})
	if err != nil {
		return err
	}
	if s := file.Records[0].Header().Statement; s.Record != found.Leaf.ID || s.Action != record.Retag && s.Action != record.Supersede {
		return problemf(http.StatusUnprocessableEntity, "bad-field", "the statement does not retag or supersede this entry")
	}
	return nil
}
