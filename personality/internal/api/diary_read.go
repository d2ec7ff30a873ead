package api

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strconv"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

const defaultImportance = 5

// A diaryEntry is an entry or a draft, in MoltNet's field names and a few more.
type diaryEntry struct {
	ID               string    `json:"id"`
	Type             string    `json:"entryType"`
	Title            *string   `json:"title"`
	Content          *string   `json:"content"`
	Tags             []string  `json:"tags"`
	Importance       int       `json:"importance"`
	ContentHash      string    `json:"contentHash"`
	ContentSignature *string   `json:"contentSignature"`
	SigningNonce     string    `json:"signingNonce,omitempty"`
	PublicKey        string    `json:"publicKey,omitempty"`
	Creator          *creator  `json:"creator,omitempty"`
	CreatedAt        time.Time `json:"createdAt"`
	UpdatedAt        time.Time `json:"updatedAt"`

	SigningRequest *signingRequest `json:"signingRequest,omitempty"`
	Index          *uint64         `json:"index,omitempty"`
	RecordID       schema.Hash     `json:"recordId,omitzero"`
	SupersededBy   *string         `json:"supersededBy"`
	Erased         bool            `json:"erased,omitempty"`
	Suspect        bool            `json:"suspect,omitempty"`
	Receipt        string          `json:"receipt,omitempty"`
}

type creator struct {
	Kind        string `json:"kind"`
	PublicKey   string `json:"publicKey"`
	Fingerprint string `json:"fingerprint"`
}

func (e *diaryEntry) setAuthor(key signing.Key) {
	h := sha256.Sum256([]byte(key.Bytes))
	e.PublicKey, e.Creator = key.String(), &creator{"agent", key.String(), fmt.Sprintf("%X-%X-%X-%X", h[:2], h[2:4], h[4:6], h[6:8])}
}

func (e *diaryEntry) setText(t moltnet.Text) {
	e.Type = cmp.Or(t.Type, e.Type) // a leaf that came without its text has only its submitter's word for the type
	if e.Content, e.Tags = &t.Content, append([]string{}, t.Tags...); t.Title != "" {
		e.Title = &t.Title
	}
}

// A signed is a diary entry in the log.
type signed struct {
	rules.Entry
	record record.Record
}

func (s *server) diaryState(ctx context.Context, key string) ([]byte, error) {
	return s.Store.State(ctx, rules.StateKey(diary.Name, key))
}

// findDiaryEntry returns the entry or the draft that the path names. The log comes first, unless the draft is asked for.
func (s *server) findDiaryEntry(r *http.Request) (*signed, *store.Draft, error) {
	ctx, id, author := r.Context(), r.PathValue("id"), repairKey(r.URL.Query().Get("author"))
	if r.URL.Query().Get("draft") == "true" {
		draft, err := s.Store.Draft(ctx, id)
		if err == nil && (draft == nil || draft.State == store.DraftLogged) {
			err = problemf(http.StatusNotFound, "not-found", "there is no draft %.128q", id)
		}
		return nil, draft, err
	}
	subject, err := s.diarySubject(ctx, id, author)
	if err != nil {
		return nil, nil, err
	}
	recordID, err := s.diaryState(ctx, moltnet.EntryKey(subject, id))
	if err != nil {
		return nil, nil, err
	}
	draft, err := s.Store.Draft(ctx, id)
	switch mine := draft != nil && (author == "" || author == draft.Author); {
	case err != nil:
		return nil, nil, err
	case recordID != nil && mine && author == "" && draft.State != store.DraftLogged && draft.Author != subject:
		return nil, nil, sharedID(id)
	case recordID != nil:
	case !mine:
		return nil, nil, problemf(http.StatusNotFound, "not-found", "there is no entry %.128q", id)
	case draft.State != store.DraftLogged:
		return nil, draft, nil
	default:
		recordID = draft.Record[:]
	}
	found, err := s.signedByID(r, recordID)
	return found, nil, err
}

func sharedID(id string) error {
	return problemf(http.StatusConflict, "shared-id", "several authors have an entry %.128q; name one's key with ?author=, or ask for the draft with ?draft=true", id)
}

// diarySubject returns the history in which to look for an entry id.
func (s *server) diarySubject(ctx context.Context, id, author string) (string, error) {
	if author != "" {
		first, err := s.Store.State(ctx, rules.AliasKey(schema.History{Kind: diary.Name, Subject: author}))
		return cmp.Or(string(first), author), err
	}
	only, err := s.diaryState(ctx, moltnet.AuthorKey(id))
	if only != nil && len(only) == 0 {
		err = sharedID(id)
	}
	return string(only), err
}

// signedByID takes an id from the store's state, which can be a moment ahead of this process's view.
func (s *server) signedByID(r *http.Request, id []byte) (*signed, error) {
	var recordID schema.Hash
	copy(recordID[:], id)
	v, err := s.view(r)
	if err != nil {
		return nil, err
	}
	e, err := v.ByID(r.Context(), recordID)
	if errors.Is(err, fs.ErrNotExist) {
		if v, err = s.Sequencer.Sync(r.Context()); err == nil {
			e, err = v.ByID(r.Context(), recordID)
		}
	}
	if err != nil {
		return nil, err
	}
	rec, err := kinds.Open(e.Leaf)
	return &signed{e, rec}, err
}

// theftOf returns nil unless some key of an entry's diary is revoked, and reports whether that makes the entry suspect.
func (s *server) theftOf(ctx context.Context, found *signed) (theft *view.Theft, suspect bool, err error) {
	theft, err = s.Sequencer.View().Theft(ctx, found.Leaf.History())
	return theft, theft != nil && theft.Leaf(inquiry.NewNoted(found.Index, found.Leaf, found.record)) != "", err
}

// describeSigned puts an entry together from its leaf, its content and, unless asSigned, the statements about it.
func (s *server) describeSigned(r *http.Request, found *signed, asSigned bool) (*diaryEntry, error) {
	h := found.record.Header()
	e := &diaryEntry{Importance: defaultImportance, CreatedAt: found.Leaf.Time, UpdatedAt: found.Leaf.Time, Index: &found.Index, RecordID: h.ID}
	if err := json.Unmarshal(found.record.JSON(false), e); err != nil {
		return nil, err
	}
	e.setAuthor(h.Key)
	c, err := s.readContent(r.Context(), h)
	if err != nil {
		return nil, err
	}
	if text, ok := moltnet.ParseHashed(c.Data); c.matches && ok {
		e.setText(text)
	} else if c.Data != nil {
		return nil, damaged(found.Index)
	}
	if importance, err := strconv.Atoi(string(c.Extra)); err == nil {
		e.Importance = importance
	}
	theft, suspect, err := s.theftOf(r.Context(), found)
	e.Erased, e.Suspect = c.erased, suspect
	if err == nil && !asSigned {
		err = errors.Join(s.retag(r, e, theft, "tags"), s.retag(r, e, theft, "importance"))
	}
	if err == nil {
		e.SupersededBy, err = s.supersededBy(r, theft, h.ID)
	}
	return e, err
}

// retag applies the latest statement about one field that is not a thief's.
func (s *server) retag(r *http.Request, e *diaryEntry, theft *view.Theft, field string) error {
	id, err := s.diaryState(r.Context(), moltnet.ChangedKey(e.RecordID, field))
	if theft != nil {
		id = nil
		for _, n := range theft.Sound {
			if n.Statement.Record == e.RecordID && slices.Contains(n.Statement.Changes, field) {
				id = n.ID[:]
			}
		}
	}
	if id == nil {
		return err
	}
	statement, err := s.signedByID(r, id)
	if err != nil {
		return err
	}
	c, err := s.readContent(r.Context(), statement.record.Header())
	if err != nil {
		return err
	}
	var values record.Values
	if c.Data != nil && (!c.matches || detcbor.Unmarshal(c.Data, &values) != nil) {
		return damaged(statement.Index)
	}
	// Values that were never sent, or are erased, leave the field unknown: its old value is known to be wrong.
	if field == "importance" {
		e.Importance = cmp.Or(values.Importance, defaultImportance)
	} else if e.Tags = nil; values.Tags != nil {
		e.Tags = *values.Tags
	}
	if statement.Leaf.Time.After(e.UpdatedAt) {
		e.UpdatedAt = statement.Leaf.Time
	}
	return nil
}

// supersededBy returns the entry id of the entry that supersedes a record, or nil. A thief's word does not count.
func (s *server) supersededBy(r *http.Request, theft *view.Theft, recordID schema.Hash) (*string, error) {
	supersedes := func(n inquiry.Noted) bool { return n.Action == record.Supersede && n.Statement.Record == recordID }
	if theft != nil && !slices.ContainsFunc(theft.Sound, supersedes) {
		return nil, nil
	}
	id, err := s.diaryState(r.Context(), moltnet.SupersededKey(recordID))
	if id == nil {
		return nil, err
	}
	newer, err := s.signedByID(r, id)
	if err != nil {
		return nil, err
	}
	var e diaryEntry
	err = json.Unmarshal(newer.record.JSON(false), &e)
	return &e.ID, err
}

func (s *server) getDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.authorize(r, store.ReadContent); err != nil {
		return err
	}
	found, draft, err := s.findDiaryEntry(r)
	if err != nil {
		return err
	}
	if draft != nil {
		return writeJSON(w, http.StatusOK, describeDraft(draft))
	}
	e, err := s.describeSigned(r, found, r.URL.Query().Get("signed") == "true")
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, e)
}

// verifyDiaryEntry checks the content as it is stored now. It shows none of it, so it needs no token.
func (s *server) verifyDiaryEntry(w http.ResponseWriter, r *http.Request) error {
	found, _, err := s.findDiaryEntry(r)
	if err != nil {
		return err
	}
	verdict := struct {
		Valid          bool    `json:"valid"`
		HashMatches    bool    `json:"hash_matches"`
		SignatureValid bool    `json:"signature_valid"`
		Signed         bool    `json:"signed"`
		Suspect        bool    `json:"suspect,omitempty"`
		Content        string  `json:"content"` // stored, absent or erased
		SupersededBy   *string `json:"superseded_by"`
		Receipt        string  `json:"receipt,omitempty"`
	}{Signed: found != nil, Content: "stored"}
	if found == nil {
		return writeJSON(w, http.StatusOK, verdict)
	}
	c, contentErr := s.readContent(r.Context(), found.record.Header())
	published, publishedErr := s.Publisher.Latest(r.Context())
	theft, suspect, theftErr := s.theftOf(r.Context(), found)
	verdict.SupersededBy, err = s.supersededBy(r, theft, found.Leaf.ID)
	if err := cmp.Or(contentErr, publishedErr, theftErr, err); err != nil {
		return err
	}
	if c.erased {
		verdict.Content = "erased"
	} else if c.Data == nil {
		verdict.Content = "absent"
	}
	verdict.HashMatches, verdict.SignatureValid = c.matches, found.record.Verify() == nil
	verdict.Suspect, verdict.Valid = suspect, verdict.HashMatches && verdict.SignatureValid && !suspect
	if found.Index < published.Heads.Size {
		receipt, err := s.prove(r.Context(), found.Entry, published)
		if err != nil {
			return err
		}
		verdict.Receipt = string(receipt)
	}
	return writeJSON(w, http.StatusOK, verdict)
}
