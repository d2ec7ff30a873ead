package main

import (
	"cmp"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/schema/diary"
)

func signDiaryCommand() *cobra.Command {
	var e diary.Entry
	cmd := &cobra.Command{
		Use:     "diary CONTENT",
		Short:   "Sign a diary entry with all the text of CONTENT, a file or -",
		Example: "  pinlog sign diary --key aria.key --title 'Retry budget' --tag api note.txt > entry.json",
		Args:    cli.Args("CONTENT", 1, 1),
	}
	cmd.Flags().StringVar(&e.ID, "id", "", "the entry's `ID`; the default is a new UUID")
	cmd.Flags().StringVar(&e.Type, "type", "semantic", "its `TYPE`: episodic, semantic, procedural, reflection, identity or soul")
	cmd.Flags().StringVar(&e.Title, "title", "", "its `TITLE`")
	cmd.Flags().StringArrayVar(&e.Tags, "tag", nil, "a `TAG`; may be repeated")
	return withKey(cmd, func(cmd *cobra.Command, args []string, key *client.PrivateKey) ([]byte, error) {
		content, err := readText(cmd, args[0])
		signingKey, keyErr := key.Ed25519()
		if err := errors.Join(err, keyErr); err != nil {
			return nil, err
		}
		e.ID = cmp.Or(e.ID, uuid.NewString())
		e.Content = string(content)
		e.Nonce = uuid.NewString()
		if err := e.Check(); err != nil {
			return nil, err
		}
		return e.Sign(signingKey), nil
	})
}

func signRequestCommand() *cobra.Command {
	return withKey(&cobra.Command{
		Use:   "request DRAFT",
		Short: "Sign the request in a draft that the log has returned",
		Long: `Request reads the answer of POST /diary/entries, and prints the body for the second
step. It hashes the draft's text itself, so it signs what the file shows and nothing else.`,
		Example: "  pinlog sign request --key aria.key draft.json",
		Args:    cli.Args("DRAFT", 1, 1),
	}, func(cmd *cobra.Command, args []string, key *client.PrivateKey) ([]byte, error) {
		data, err := readText(cmd, args[0])
		if err != nil {
			return nil, err
		}
		var draft struct {
			Type    string   `json:"entryType"`
			Title   string   `json:"title"`
			Content string   `json:"content"`
			Tags    []string `json:"tags"`
			Author  string   `json:"publicKey"`
			Request struct {
				Message string    `json:"message"`
				Nonce   string    `json:"nonce"`
				Expires time.Time `json:"expiresAt"`
			} `json:"signingRequest"`
		}
		if err := json.Unmarshal(data, &draft); err != nil || draft.Request.Nonce == "" {
			return nil, fmt.Errorf("%s is not a draft with a signingRequest", args[0])
		}
		shown := moltnet.Text{Type: draft.Type, Title: draft.Title, Content: draft.Content, Tags: draft.Tags}
		hash := shown.CID()
		if hash != draft.Request.Message || draft.Author != key.PublicKey() {
			return nil, fmt.Errorf("the request in %s is for other text than the draft's, or for another key", args[0])
		}
		if expires := draft.Request.Expires; !expires.IsZero() && time.Now().After(expires) {
			return nil, fmt.Errorf("the request in %s expired at %s by this machine's clock; make a new draft, or use `pinlog sign diary`",
				args[0], expires.Format(time.RFC3339))
		}
		signingKey, err := key.Ed25519()
		if err != nil {
			return nil, err
		}
		signature := ed25519.Sign(signingKey, moltnet.SigningBytes(draft.Request.Message, draft.Request.Nonce))
		return fmt.Appendf(nil, `{"signature":%q}`, base64.StdEncoding.EncodeToString(signature)), nil
	})
}
