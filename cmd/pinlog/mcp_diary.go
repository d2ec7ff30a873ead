package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/google/uuid"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/verifier"
)

// maxDiaryAnswer holds the longest entry with every character escaped, and its receipt.
const maxDiaryAnswer = 4 << 20

func (a *agent) addDiaryTools(server *mcp.Server) {
	addTool(server, readingTool("diary_verify",
		"Check one logged diary entry by its id: its signature, its text, its receipt, and whether it is superseded. "+
			"Or check an exported diary by its path, which also shows entries that are missing."), a.diaryVerify)
	if a.token == "" {
		return
	}
	addTool(server, writingTool("diary_create",
		"Store a draft diary entry, which is not logged yet. Sign the bytes of its signingRequest.signingInput (base64) "+
			"with Ed25519 within five minutes, and call crypto_submit_signature."), a.diaryCreate)
	addTool(server, writingTool("crypto_submit_signature",
		"Complete a draft from diary_create. The entry is logged for good, and its receipt is checked."), a.submitSignature)
	if a.key != nil {
		addTool(server, writingTool("diary_create_signed",
			"Sign a new diary entry with this server's key, and log it for good. Its hash is public; its text is not."), a.diaryCreateSigned)
	}
}

// A logEntry is what the tools read of the log's answer about an entry. None of it is believed unchecked.
type logEntry struct {
	ID        string `json:"id"`
	Hash      string `json:"contentHash"`
	Signature string `json:"contentSignature,omitempty"`
	Nonce     string `json:"signingNonce,omitempty"`
	Key       string `json:"publicKey,omitempty"`
	Receipt   string `json:"receipt,omitempty"`
	Request   *struct {
		ID      string `json:"id"`
		Message string `json:"message"`
		Nonce   string `json:"nonce"`
		Input   []byte `json:"signingInput"`
		Expires string `json:"expiresAt"`
	} `json:"signingRequest,omitempty"`
}

func (a *agent) call(ctx context.Context, method, path string, body []byte) (e logEntry, raw []byte, err error) {
	if raw, err = a.log.Do(ctx, method, path, a.token, bytes.NewReader(body), maxDiaryAnswer); err != nil {
		return e, nil, err
	}
	if err := json.Unmarshal(raw, &e); err != nil {
		return e, nil, fmt.Errorf("the log's answer: %w", err)
	}
	return e, raw, nil
}

type diaryVerifyArgs struct {
	ID     string `json:"entry_id,omitempty" jsonschema:"the id of a logged entry"`
	Path   string `json:"path,omitempty" jsonschema:"in place of entry_id, a file with all of an author's entries"`
	Author string `json:"author,omitempty" jsonschema:"the author's first key, as ed25519:<base64>; without it, any author's entry passes"`
}

// A diaryVerdict adds MoltNet's three fields. One that was not checked by itself is null.
type diaryVerdict struct {
	*verifier.Report
	Valid          bool  `json:"valid"`
	HashMatches    *bool `json:"hash_matches"`
	SignatureValid *bool `json:"signature_valid"`
}

func (a *agent) diaryVerify(ctx context.Context, args diaryVerifyArgs) (*diaryVerdict, verifier.Status, error) {
	v := &diaryVerdict{}
	var err error
	switch {
	case (args.ID == "") == (args.Path == ""):
		err = errors.New("give either entry_id or path")
	case args.ID != "":
		err = a.verifyLogged(ctx, args, v)
	default:
		if v.Report, err = a.chain(ctx, args.Path, args.Author, diary.Name); err == nil && v.Status == verifier.Valid {
			if v.SignatureValid = new(true); v.Unchecked == 0 {
				v.HashMatches = new(true)
			}
		}
	}
	if err != nil {
		return nil, "", err
	}
	v.Valid = v.Status == verifier.Valid && v.HashMatches != nil && *v.HashMatches
	return v, v.Status, nil
}

// verifyLogged takes a receipt and the text from the log, and ignores the log's own verdict on them.
func (a *agent) verifyLogged(ctx context.Context, args diaryVerifyArgs, v *diaryVerdict) error {
	path, query := "diary/entries/"+url.PathEscape(args.ID), "?signed=true&author="+url.QueryEscape(args.Author)
	said, _, err := a.call(ctx, http.MethodGet, path+"/verify"+query, nil)
	if err != nil {
		return err
	}
	if said.Receipt == "" {
		v.Report = &verifier.Report{Status: verifier.Unanchored, Reason: "the log has no receipt for this entry: it is a draft, or waits for the witnesses"}
		return nil
	}
	if v.Report = a.receipt(ctx, said.Receipt, nil); v.Status != verifier.Valid {
		return nil
	}
	if r := v.Receipts[0]; r.Kind != diary.Name || r.Place != "entry "+args.ID || args.Author != "" && r.Subject != args.Author {
		return fmt.Errorf("the log's receipt is for %s of %s, which is not the entry that was asked for", r.Place, r.Subject)
	}
	v.SignatureValid = new(true)

	var text struct{ Content *string }
	given, entry, err := a.call(ctx, http.MethodGet, path+query, nil)
	if err == nil && (given.ID != args.ID || given.Key != v.Receipts[0].Key) {
		err = errors.New("the log's answer is not the entry that was asked for")
	}
	if err == nil && (json.Unmarshal(entry, &text) != nil || text.Content == nil) {
		err = errors.New("the log does not hold it")
	}
	if err != nil {
		v.Status, v.Unchecked = verifier.Error, 1
		v.Reason = fmt.Sprintf("the entry is signed and logged, but its text could not be checked: %v", err)
		return nil
	}
	if v.Report = a.receipt(ctx, said.Receipt, entry); v.Status == verifier.Valid || v.Status == verifier.Tampered {
		v.HashMatches = new(v.Status == verifier.Valid)
	}
	return nil
}

type entryArgs struct {
	Content    string   `json:"content" jsonschema:"the entry's text"`
	Title      string   `json:"title,omitempty" jsonschema:"at most 255 characters"`
	Tags       []string `json:"tags,omitempty" jsonschema:"at most 20"`
	Type       string   `json:"entry_type,omitempty" jsonschema:"episodic, semantic (the default), procedural, reflection, identity or soul"`
	Importance *int     `json:"importance,omitempty" jsonschema:"from 1 to 10, 5 by default; it is not signed"`
}

func (e entryArgs) text() moltnet.Text {
	return moltnet.Text{Type: cmp.Or(e.Type, "semantic"), Title: e.Title, Content: e.Content, Tags: e.Tags}
}

type draftArgs struct {
	entryArgs
	Key string `json:"public_key,omitempty" jsonschema:"the key that is to sign, as ed25519:<base64>; only an episodic draft may have none"`
}

// A diaryResult is an entry without its text, which the caller has.
type diaryResult struct {
	logEntry
	Index *uint64 `json:"index,omitempty"`
	verdict
}

func (a *agent) diaryCreate(ctx context.Context, args draftArgs) (*diaryResult, verifier.Status, error) {
	t := args.text()
	body, err := json.Marshal(struct {
		Type       string   `json:"entryType"`
		Title      string   `json:"title"`
		Content    string   `json:"content"`
		Tags       []string `json:"tags,omitempty"`
		Importance *int     `json:"importance,omitempty"`
		Key        string   `json:"publicKey,omitempty"`
	}{t.Type, t.Title, t.Content, t.Tags, args.Importance, args.Key})
	if err != nil {
		return nil, "", err
	}
	draft, _, err := a.call(ctx, http.MethodPost, "diary/entries", body)
	if err != nil {
		return nil, "", err
	}
	// The agent will sign these bytes unread, so they must stand for its own text.
	hash := moltnet.Spell(moltnet.FormCID, sha256.Sum256(t.Hashed(moltnet.FormCID)))
	if r := draft.Request; draft.Hash != hash || r != nil && (r.Message != hash || !bytes.Equal(r.Input, moltnet.SigningBytes(hash, r.Nonce))) {
		return nil, "", errors.New("the log asks for a signature over other text than was sent; do not sign for this log")
	}
	return &diaryResult{logEntry: draft, verdict: verdict{Status: verifier.Unanchored, Reason: "it is a draft until it is signed"}}, verifier.Unanchored, nil
}

type signatureArgs struct {
	Request   string `json:"request_id" jsonschema:"signingRequest.id from diary_create"`
	Signature string `json:"signature" jsonschema:"the Ed25519 signature, in base64"`
}

func (a *agent) submitSignature(ctx context.Context, args signatureArgs) (*diaryResult, verifier.Status, error) {
	body, _ := json.Marshal(map[string]string{"signature": args.Signature}) // strings always encode
	e, raw, err := a.call(ctx, http.MethodPost, "crypto/signing-requests/"+url.PathEscape(args.Request)+"/sign", body)
	if status, ok := errors.AsType[*remote.StatusError](err); ok && status.Status == http.StatusAccepted {
		return nil, "", errors.New("the log has taken the entry, but has no receipt until its witnesses cosign; call diary_verify later")
	} else if err != nil {
		return nil, "", err
	}
	// With the caller's signature put in it, the entry verifies only if it is the one that the caller signed.
	var fields map[string]any
	if err := json.Unmarshal(raw, &fields); err != nil || fields == nil {
		return nil, "", errors.New("the log's answer is not an entry")
	}
	fields["contentSignature"] = args.Signature
	if raw, err = json.Marshal(fields); err != nil {
		return nil, "", err
	}
	return a.logged(ctx, e, raw)
}

func (a *agent) diaryCreateSigned(ctx context.Context, args entryArgs) (*diaryResult, verifier.Status, error) {
	t := args.text()
	line := diary.Entry{ID: uuid.NewString(), Type: t.Type, Title: t.Title, Content: t.Content, Tags: t.Tags, Nonce: uuid.NewString()}.Sign(a.key)
	if args.Importance != nil {
		line = fmt.Appendf(line[:len(line)-1], `,"importance":%d}`, *args.Importance)
	}
	var e logEntry
	if err := json.Unmarshal(line, &e); err != nil {
		return nil, "", err
	}
	result, err := a.client.Submit(ctx, verifier.Input{Path: "entry " + e.ID, Data: line}, client.Options{})
	if err != nil {
		return nil, "", err
	}
	e.Receipt = result.Last.Text
	return a.logged(ctx, e, line)
}

func (a *agent) logged(ctx context.Context, e logEntry, entry []byte) (*diaryResult, verifier.Status, error) {
	r := a.receipt(ctx, e.Receipt, entry)
	result := &diaryResult{logEntry: e, verdict: verdictOf(r)}
	if r.Status == verifier.Valid {
		result.Index = &r.Receipts[0].Index
	}
	return result, r.Status, nil
}
