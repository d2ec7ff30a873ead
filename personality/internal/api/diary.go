package api

import (
	"io"
	"net/http"

	"example.com/pinlog/personality/internal/diaries"
	"example.com/pinlog/personality/internal/store"
)

func (s *server) diaryRoutes() map[string]route {
	return map[string]route{
		"POST /diary/entries":                      s.limited(s.createDiaryEntry),
		"GET /diary/entries/{id}":                  s.getDiaryEntry,
		"PATCH /diary/entries/{id}":                s.limited(s.patchDiaryEntry),
		"DELETE /diary/entries/{id}":               s.limited(s.deleteDraft),
		"GET /diary/entries/{id}/verify":           s.verifyDiaryEntry,
		"POST /diary/entries/{id}/signing-request": s.limited(s.renewSigningRequest),
		"POST /crypto/signing-requests/{id}/sign":  s.limited(s.signDraft),
	}
}

// readDiaryWrite returns the reference and the body of a write to a route that has the named parameters.
func readDiaryWrite(r *http.Request, charge *charge, parameters ...string) (diaries.Reference, []byte, error) {
	query, err := readDiaryQuery(r, parameters...)
	if err != nil {
		return diaries.Reference{}, nil, err
	}
	body, err := charge.readBody(r)
	return query.Reference, body, err
}

// readDiaryGet returns the query of a request that reads an entry, and rejects a body that says anything.
func readDiaryGet(r *http.Request) (diaryQuery, error) {
	const longestBlank = 16
	if r.ContentLength != 0 {
		start, err := io.ReadAll(io.LimitReader(r.Body, longestBlank+1))
		if err != nil || len(start) > longestBlank || !diaries.IsBlank(start) {
			return diaryQuery{}, problemf(http.StatusBadRequest, "malformed", "this route takes no body; give author, draft and signed in the query")
		}
	}
	return readDiaryQuery(r, "author", "draft", "signed")
}

func (s *server) createDiaryEntry(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	_, body, err := readDiaryWrite(r, charge)
	if err != nil {
		return err
	}
	update, err := s.Diaries.Create(r.Context(), token, body)
	if err != nil {
		return err
	}
	return answerWrite(w, writeStatus(update.Pending, http.StatusCreated), update.Entry)
}

func (s *server) patchDiaryEntry(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	ref, body, err := readDiaryWrite(r, charge, "author", "draft")
	if err != nil {
		return err
	}
	update, err := s.Diaries.Patch(r.Context(), token, ref, body)
	if err != nil {
		return err
	}
	return answerWrite(w, writeStatus(update.Pending, http.StatusOK), update.Entry)
}

func (s *server) signDraft(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	request, body, err := readDiaryWrite(r, charge)
	if err != nil {
		return err
	}
	update, err := s.Diaries.Sign(r.Context(), token, request.ID, body)
	if err != nil {
		return err
	}
	return answerWrite(w, writeStatus(update.Pending, http.StatusOK), update.Entry)
}

func (s *server) renewSigningRequest(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	ref, body, err := readDiaryWrite(r, charge, "author", "draft")
	if err != nil {
		return err
	}
	update, err := s.Diaries.RenewSigningRequest(r.Context(), token, ref, body)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, update.Entry)
}

func (s *server) deleteDraft(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	ref, body, err := readDiaryWrite(r, charge, "author", "draft")
	if err != nil {
		return err
	}
	if err := s.Diaries.DeleteDraft(r.Context(), token, ref, body); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *server) getDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	token, err := s.authorize(r, store.ReadContent|store.ReadOwn)
	if err != nil {
		return err
	}
	query, err := readDiaryGet(r)
	if err != nil {
		return err
	}
	get := s.Diaries.Get
	if query.asSigned {
		get = s.Diaries.GetAsSigned
	}
	entry, err := get(r.Context(), token, query.Reference)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, entry)
}

// verifyDiaryEntry needs no token, since its answer shows none of the entry's text. It always
// checks the entry as it was signed. The MCP tools say so with signed=true, which is therefore allowed.
// A token, if there is one, only helps to tell whose entry or draft an id names.
func (s *server) verifyDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	query, err := readDiaryGet(r)
	if err != nil {
		return err
	}
	if r.URL.Query().Has("signed") && !query.asSigned {
		return problemf(http.StatusBadRequest, "bad-parameter", "signed can only be true here, since an entry is verified as it was signed")
	}
	token, err := s.optionalToken(r)
	if err != nil {
		return err
	}
	read, err := s.pool.begin(r.Context())
	if err != nil {
		return err
	}
	defer read.end()
	verification, err := s.Diaries.Verify(r.Context(), token, query.Reference)
	read.rest()
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, verification)
}
