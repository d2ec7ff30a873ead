package mcpserver

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/google/uuid"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/verifier"
)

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
	}{Type: t.Type, Title: t.Title, Content: t.Content, Tags: t.Tags, Importance: args.Importance, Key: args.Key})
	if err != nil {
		return nil, "", err
	}
	draft, _, err := a.call(ctx, http.MethodPost, "diary/entries", body)
	if err != nil {
		return nil, "", err
	}
	if !draft.standsFor(t) {
		return nil, "", errors.New("the log asks for a signature over other text than was sent; do not sign for this log")
	}
	return &diaryResult{logEntry: draft, verdict: verdict{Status: verifier.Unanchored, Reason: "it is a draft until it is signed"}}, verifier.Unanchored, nil
}

// standsFor reports whether a draft's hash, and its signing request if it has one, are
// those of a text. The agent will sign the request's bytes without reading them.
func (e logEntry) standsFor(t moltnet.Text) bool {
	hash := t.CID()
	if e.Hash != hash {
		return false
	}
	if e.Request == nil {
		return true
	}
	return e.Request.Message == hash && bytes.Equal(e.Request.Input, moltnet.SigningBytes(hash, e.Request.Nonce))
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
	}
	if err != nil {
		return nil, "", err
	}
	// With the caller's signature put in it, the entry verifies only if it is the one that the caller signed.
	var fields map[string]any
	if err := json.Unmarshal(raw, &fields); err != nil || fields == nil {
		return nil, "", errors.New("the log's answer is not an entry")
	}
	fields["contentSignature"] = args.Signature
	raw, err = json.Marshal(fields)
	if err != nil {
		return nil, "", err
	}
	return a.logged(ctx, e, raw)
}

func (a *agent) diaryCreateSigned(ctx context.Context, args entryArgs) (*diaryResult, verifier.Status, error) {
	t := args.text()
	entry := diary.Entry{ID: uuid.NewString(), Type: t.Type, Title: t.Title, Content: t.Content, Tags: t.Tags, Nonce: uuid.NewString()}
	if err := entry.Check(); err != nil {
		return nil, "", err
	}
	line := entry.Sign(a.key)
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

// logged returns the result of a write, with the verifier's verdict on the entry and its receipt.
func (a *agent) logged(ctx context.Context, e logEntry, entry []byte) (*diaryResult, verifier.Status, error) {
	r := a.verifyWritten(ctx, e.Receipt, entry)
	result := &diaryResult{logEntry: e, verdict: verdictOf(r)}
	if r.Status == verifier.Valid {
		result.Index = &r.Receipts[0].Index
	}
	return result, r.Status, nil
}
