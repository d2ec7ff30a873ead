package main

import (
	"cmp"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
)

func authorCommands() []*cobra.Command {
	return []*cobra.Command{keygenCommand(), signCommand(), blobCommand()}
}

func signCommand() *cobra.Command {
	return cli.Group("sign", "Sign a record or a statement, offline, and print it as one line for submit",
		signEntryCommand(), signDiaryCommand(), signRequestCommand(),
		rotateCommand(), bindCommand(), revokeCommand(), supersedeCommand(), retagCommand(), reattestCommand())
}

// A signing makes the line that a sign command prints.
type signFunc func(cmd *cobra.Command, args []string, key *signing.Signer) ([]byte, error)

// signer completes a command that signs with --key.
func signer(cmd *cobra.Command, sign signFunc) *cobra.Command {
	cmd.Flags().String("key", "", "the private key: a `FILE` from pinlog keygen, moltnet.json, or a soul's directory or private.key")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "key"); err != nil {
			return err
		}
		key, err := keyfile.Read(cmd.Flag("key").Value.String())
		if err != nil {
			return err
		}
		line, err := sign(cmd, args, key)
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", line)
		}
		return err
	}
	return cmd
}

func private(key *signing.Signer) (ed25519.PrivateKey, error) {
	if key.Key.Algorithm != signing.AlgEd25519 {
		return nil, errors.New("this kind of record is signed with an Ed25519 key")
	}
	return ed25519.NewKeyFromSeed(key.Seed), nil
}

// checked returns a line only if a log would take its fields.
func checked(kind *record.Kind, line []byte) ([]byte, error) {
	file, err := kind.Parse(line, record.Options{})
	if err != nil {
		return nil, err
	}
	return line, file.Records[0].Verify()
}

// readRecords reads an INPUT and checks it in itself.
func readRecords(cmd *cobra.Command, arg string) (*input.Input, error) {
	source, err := cli.ReadInput(cmd, arg)
	if err != nil {
		return nil, err
	}
	in, err := input.Read(input.Source(source))
	if err == nil {
		if fault := in.Kind.Check(&in.File, record.Options{}); fault != nil {
			err = fault
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source.Path, err)
	}
	return in, nil
}

func readFile(cmd *cobra.Command, arg string) ([]byte, error) {
	file, err := cli.File(cmd, arg)
	if err != nil {
		return nil, err
	}
	return input.Source(file).Bytes(input.MaxSize)
}

const pruneAction = "chain.pruned"

func signEntryCommand() *cobra.Command {
	var e trustchain.Entry
	var after string
	var restartAt uint64
	cmd := &cobra.Command{
		Use:   "entry PAYLOAD",
		Short: "Sign a trust-chain entry for the bytes of PAYLOAD, a file or -",
		Long: `Entry starts a chain with --did, or continues one with --after.

--restart-at is for a chain whose next seqs the log has given to a thief's entries. It signs a
chain.pruned marker with that seq, which links to the chain's first entry. The chain is then
that first entry and the marker. The log keeps all the entries in between.`,
		Example: `  echo started | pinlog sign entry --key aria.key --did did:soul:aria --action run.start - > chain.jsonl
  pinlog sign entry --key aria.key --after chain.jsonl --action report.write report.pdf >> chain.jsonl`,
		Args: cli.Args("PAYLOAD", 1, 1),
	}
	cmd.Flags().StringVar(&e.DID, "did", "", "the `DID` of a new chain")
	cmd.Flags().StringVar(&after, "after", "", "the chain to continue: any `INPUT` that ends with its last entry")
	cmd.Flags().StringVar(&e.Action, "action", "", "a `NAME` for what was done, such as memory.write; it is public")
	cmd.Flags().Uint64Var(&restartAt, "restart-at", 0, "with --after, sign a marker with this `SEQ` that drops all but the first entry")
	cli.InputFlags(cmd)
	return signer(cmd, func(cmd *cobra.Command, args []string, key *signing.Signer) ([]byte, error) {
		restart := cmd.Flag("restart-at").Changed
		if restart && (after == "" || e.Action != "" && e.Action != pruneAction) {
			return nil, cli.Usagef(cmd, "--restart-at needs --after, and its action is always %s", pruneAction)
		}
		if (e.DID == "") == (after == "") {
			return nil, cli.Usagef(cmd, "give --did to start a chain, or --after to continue one")
		}
		if after != "" {
			in, err := readRecords(cmd, after)
			if err != nil {
				return nil, err
			}
			if q, _ := inquiry.QueryFor(in.Kind, &in.File); in.Kind != kinds.TrustChain || len(in.Records) == 0 || len(q.Histories) > 1 {
				return nil, fmt.Errorf("%s is not the entries of one trust chain", after)
			}
			last := in.Records[len(in.Records)-1].Header()
			e.DID, e.Seq, e.PrevHash = last.History.Subject, last.Link.Seq+1, last.Link.Hash
			if restart {
				first := in.Records[0].Header().Link
				if first.Seq != 0 || restartAt < e.Seq {
					return nil, fmt.Errorf("for --restart-at, %s must start at seq 0 and end before seq %d", after, restartAt)
				}
				e.Seq, e.PrevHash, e.Action = restartAt, first.Hash, pruneAction
			}
		}
		payload, readErr := readFile(cmd, args[0])
		signingKey, keyErr := private(key)
		if err := errors.Join(cli.Require(cmd, "action"), readErr, keyErr); err != nil {
			return nil, err
		}
		e.Time, e.PayloadHash = time.Now(), sha256.Sum256(payload)
		line, _ := e.Sign(signingKey)
		return checked(kinds.TrustChain, line)
	})
}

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
	return signer(cmd, func(cmd *cobra.Command, args []string, key *signing.Signer) ([]byte, error) {
		content, err := readFile(cmd, args[0])
		if err == nil {
			content, err = text.Decode(content)
		}
		signingKey, keyErr := private(key)
		if err := errors.Join(err, keyErr); err != nil {
			return nil, err
		}
		e.ID, e.Content, e.Nonce = cmp.Or(e.ID, uuid.NewString()), string(content), uuid.NewString()
		return checked(kinds.Diary, e.Sign(signingKey))
	})
}

func signRequestCommand() *cobra.Command {
	return signer(&cobra.Command{
		Use:   "request DRAFT",
		Short: "Sign the request in a draft that the log has returned",
		Long: `Request reads the answer of POST /diary/entries, and prints the body for the second
step. It hashes the draft's text itself, so it signs what the file shows and nothing else.`,
		Example: "  pinlog sign request --key aria.key draft.json",
		Args:    cli.Args("DRAFT", 1, 1),
	}, func(cmd *cobra.Command, args []string, key *signing.Signer) ([]byte, error) {
		data, err := readFile(cmd, args[0])
		if err == nil {
			data, err = text.Decode(data)
		}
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
				Message string `json:"message"`
				Nonce   string `json:"nonce"`
			} `json:"signingRequest"`
		}
		if err := json.Unmarshal(data, &draft); err != nil || draft.Request.Nonce == "" {
			return nil, fmt.Errorf("%s is not a draft with a signingRequest", args[0])
		}
		shown := moltnet.Text{Type: draft.Type, Title: draft.Title, Content: draft.Content, Tags: draft.Tags}
		if moltnet.Spell(moltnet.FormCID, sha256.Sum256(shown.Hashed(moltnet.FormCID))) != draft.Request.Message || draft.Author != key.Key.String() {
			return nil, fmt.Errorf("the request in %s is for other text than the draft's, or for another key", args[0])
		}
		signature, err := key.Sign(moltnet.SigningBytes(draft.Request.Message, draft.Request.Nonce))
		return fmt.Appendf(nil, `{"signature":%q}`, base64.StdEncoding.EncodeToString(signature)), err
	})
}
