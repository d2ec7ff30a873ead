package mcpserver

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/verifier"
)

// maxDiaryAnswer holds the longest entry with every character escaped, and its receipt.
const maxDiaryAnswer = 4 << 20

// addDiaryTools offers the tool that checks a diary, and those that write one as far as the token and the key allow.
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
	Signed    *bool  `json:"signed,omitempty"` // Only a verification has it, and that has no id.
	Request   *struct {
		ID      string `json:"id"`
		Message string `json:"message"`
		Nonce   string `json:"nonce"`
		Input   []byte `json:"signingInput"`
		Expires string `json:"expiresAt"`
	} `json:"signingRequest,omitempty"`
}

// call sends a request with the token to one of the log's diary routes. It returns the answer both parsed and as it came.
func (a *agent) call(ctx context.Context, method, path string, body []byte) (e logEntry, raw []byte, err error) {
	if method == http.MethodGet {
		// A check reports a log that is down as promptly as the verifier does.
		raw, err = a.log.Do(ctx, method, path, a.token, nil, maxDiaryAnswer)
	} else {
		// Sent twice, a write would make a second draft, or find its signing request used up.
		raw, err = a.patient.DoAtMostOnce(ctx, method, path, a.token, bytes.NewReader(body), maxDiaryAnswer)
	}
	if err != nil {
		return e, nil, err
	}
	if json.Unmarshal(raw, &e) != nil || e.ID == "" && e.Signed == nil {
		return e, nil, errors.New("the log's answer is not about a diary entry, so a proxy may have replaced it")
	}
	return e, raw, nil
}

type diaryVerifyArgs struct {
	ID     string `json:"entry_id,omitempty" jsonschema:"the id of a logged entry"`
	Path   string `json:"path,omitempty" jsonschema:"in place of entry_id, a file with all of an author's entries"`
	Author string `json:"author,omitempty" jsonschema:"the author's first key, as ed25519:<base64>; without it, any author's entry passes"`
}

func (a *agent) diaryVerify(ctx context.Context, args diaryVerifyArgs) (*verifier.DiaryReport, verifier.Status, error) {
	if (args.ID == "") == (args.Path == "") {
		return nil, "", errors.New("give either entry_id or path")
	}
	if args.ID != "" {
		return a.verifyLogged(ctx, args.ID, args.Author)
	}
	in, err := a.input(args.Path)
	if err != nil {
		return nil, "", err
	}
	r := a.verifier.Diary(ctx, in, args.Author)
	return r, r.Status, nil
}

// verifyLogged fetches an entry's receipt and text for the verifier. It ignores the log's own verdict on them.
func (a *agent) verifyLogged(ctx context.Context, id, author string) (*verifier.DiaryReport, verifier.Status, error) {
	path := "diary/entries/" + url.PathEscape(id)
	query := "?signed=true&author=" + url.QueryEscape(author)
	said, _, err := a.call(ctx, http.MethodGet, path+"/verify"+query, nil)
	if err != nil {
		return nil, "", err
	}
	r, err := a.verifier.DiaryEntry(ctx, id, author, []byte(said.Receipt), func() ([]byte, error) {
		_, entry, err := a.call(ctx, http.MethodGet, path+query, nil)
		return entry, err
	})
	if err != nil {
		return nil, "", err
	}
	return r, r.Status, nil
}
