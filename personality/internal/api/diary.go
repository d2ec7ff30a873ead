package api

import (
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

// readReference returns the entry or draft that the path and the query name.
func readReference(r *http.Request) diaries.Reference {
	query := r.URL.Query()
	return diaries.Reference{ID: r.PathValue("id"), Author: repairKey(query.Get("author")), DraftOnly: query.Get("draft") == "true"}
}

func readForm(r *http.Request, charge *charge) (diaries.Form, error) {
	body, err := charge.readBody(r)
	if err != nil {
		return diaries.Form{}, err
	}
	return diaries.ParseForm(body)
}

func (s *server) createDiaryEntry(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	form, err := readForm(r, charge)
	if err != nil {
		return err
	}
	update, err := s.Diaries.Create(r.Context(), token, form)
	if err != nil {
		return err
	}
	return answerWrite(w, writeStatus(update.Pending, http.StatusCreated), update.Entry)
}

func (s *server) patchDiaryEntry(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	form, err := readForm(r, charge)
	if err != nil {
		return err
	}
	update, err := s.Diaries.Patch(r.Context(), token, readReference(r), form)
	if err != nil {
		return err
	}
	return answerWrite(w, writeStatus(update.Pending, http.StatusOK), update.Entry)
}

func (s *server) signDraft(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	form, err := readForm(r, charge)
	if err != nil {
		return err
	}
	update, err := s.Diaries.Sign(r.Context(), token, r.PathValue("id"), form)
	if err != nil {
		return err
	}
	return answerWrite(w, writeStatus(update.Pending, http.StatusOK), update.Entry)
}

func (s *server) renewSigningRequest(w http.ResponseWriter, r *http.Request, token store.HashedToken, _ *charge) error {
	update, err := s.Diaries.RenewSigningRequest(r.Context(), token, readReference(r))
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, update.Entry)
}

func (s *server) deleteDraft(w http.ResponseWriter, r *http.Request, token store.HashedToken, _ *charge) error {
	if err := s.Diaries.DeleteDraft(r.Context(), token, readReference(r)); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *server) getDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.authorize(r, store.ReadContent); err != nil {
		return err
	}
	get := s.Diaries.Get
	if r.URL.Query().Get("signed") == "true" {
		get = s.Diaries.GetAsSigned
	}
	entry, err := get(r.Context(), readReference(r))
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, entry)
}

// verifyDiaryEntry needs no token, since its answer shows none of the entry's text.
func (s *server) verifyDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	verification, err := s.Diaries.Verify(r.Context(), readReference(r))
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, verification)
}
