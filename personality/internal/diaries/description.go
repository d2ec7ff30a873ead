package diaries

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// defaultImportance is the importance of an entry whose author has given none.
const defaultImportance = 5

// A Description is an entry or a draft as clients see it. It has MoltNet's
// fields, under MoltNet's names, and then those that only pinlog has.
type Description struct {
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
	Creator          *Creator  `json:"creator,omitempty"`
	CreatedAt        time.Time `json:"createdAt"`
	UpdatedAt        time.Time `json:"updatedAt"`

	SigningRequest *SigningRequest `json:"signingRequest,omitempty"`
	Index          *uint64         `json:"index,omitempty"`
	RecordID       schema.Hash     `json:"recordId,omitzero"`
	SupersededBy   *string         `json:"supersededBy"`
	Erased         bool            `json:"erased,omitempty"`
	Suspect        bool            `json:"suspect,omitempty"`
	Receipt        string          `json:"receipt,omitempty"`

	// Logged is set in the answer to a list, and has all its entries in order. The other fields describe the first.
	Logged []LoggedEntry `json:"logged,omitempty"`
}

// A LoggedEntry says where one entry of a list is in the log.
type LoggedEntry struct {
	ID       string      `json:"id"`
	Index    uint64      `json:"index"`
	RecordID schema.Hash `json:"recordId"`
	Receipt  string      `json:"receipt,omitempty"`
}

// A Creator is an entry's author, in MoltNet's form.
type Creator struct {
	Kind        string `json:"kind"`
	PublicKey   string `json:"publicKey"`
	Fingerprint string `json:"fingerprint"`
}

// A SigningRequest tells a draft's author what to sign. Its id is its nonce.
type SigningRequest struct {
	ID           string    `json:"id"`
	Message      string    `json:"message"`
	Nonce        string    `json:"nonce"`
	SigningInput []byte    `json:"signingInput"`
	ExpiresAt    time.Time `json:"expiresAt"`
}

func (d *Description) setAuthor(key signing.Key) {
	h := sha256.Sum256([]byte(key.Bytes))
	fingerprint := fmt.Sprintf("%X-%X-%X-%X", h[:2], h[2:4], h[4:6], h[6:8])
	d.PublicKey = key.String()
	d.Creator = &Creator{Kind: "agent", PublicKey: d.PublicKey, Fingerprint: fingerprint}
}

// setText fills in the hashed fields. The text's type replaces the leaf's, because
// a leaf that came without its text has only its submitter's word for the type.
func (d *Description) setText(t moltnet.Text) {
	d.Type = cmp.Or(t.Type, d.Type)
	d.Content = &t.Content
	d.Tags = append([]string{}, t.Tags...)
	if t.Title != "" {
		d.Title = &t.Title
	}
}

// describeDraft describes a draft. It has a signing request if it has an author.
func describeDraft(draft *store.Draft) *Description {
	text := moltnet.Text{Type: draft.Type, Title: draft.Title, Content: draft.Content}
	_ = json.Unmarshal([]byte(draft.Tags), &text.Tags) // If they are damaged, the hash shows that to the signer.
	d := &Description{
		ID:          draft.ID,
		Type:        draft.Type,
		Importance:  draft.Importance,
		ContentHash: text.CID(),
		CreatedAt:   time.UnixMilli(draft.Created).UTC(),
		UpdatedAt:   time.UnixMilli(draft.Updated).UTC(),
	}
	d.setText(text)
	if key, err := signing.ParseKey(draft.Author); err == nil {
		d.setAuthor(key)
		d.SigningRequest = &SigningRequest{
			ID:           draft.Nonce,
			Message:      d.ContentHash,
			Nonce:        draft.Nonce,
			SigningInput: moltnet.SigningBytes(d.ContentHash, draft.Nonce),
			ExpiresAt:    time.UnixMilli(draft.Expires).UTC(),
		}
	}
	return d
}
