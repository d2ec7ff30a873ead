package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

// A statementFunc returns the signed statement that a command's flags and arguments describe.
type statementFunc func(cmd *cobra.Command, args []string, signer *client.StatementSigner) ([]byte, error)

// withStatementSigner completes a command that signs a statement with --key, for the log of --policy.
func withStatementSigner(cmd *cobra.Command, sign statementFunc) *cobra.Command {
	policyFlags(cmd)
	return withKey(cmd, func(cmd *cobra.Command, args []string, key *client.PrivateKey) ([]byte, error) {
		signer, err := newStatementSigner(cmd, key)
		if err != nil {
			return nil, err
		}
		return sign(cmd, args, signer)
	})
}

// policyFlags adds the flags that newStatementSigner reads.
func policyFlags(cmd *cobra.Command) {
	cmd.Flags().String("policy", "", "`FILE` that names the log; a statement holds in that log only")
	cmd.Flags().String("origin", "", "the log's `NAME`, if the policy has several")
}

func newStatementSigner(cmd *cobra.Command, key *client.PrivateKey) (*client.StatementSigner, error) {
	if err := cli.Require(cmd, "policy"); err != nil {
		return nil, err
	}
	policyText, err := cli.ReadFlagFile(cmd, "policy")
	if err != nil {
		return nil, err
	}
	return client.NewStatementSigner(policyText, cmd.Flag("origin").Value.String(), key)
}

// identityFlags adds the flags that namedHistory reads.
func identityFlags(cmd *cobra.Command) {
	cmd.Flags().String("identity", "", "the `ID`: a DID, an agent id, or a diary author's first key")
	cmd.Flags().String("kind", "", "the `KIND` of its history; the default is diary for a key, and otherwise trust-chain")
}

// namedHistory returns the history that --identity and --kind name. A key is respelled as the log spells it.
func namedHistory(cmd *cobra.Command) (schema.History, error) {
	subject := cmd.Flag("identity").Value.String()
	if key, err := signing.ParseKey(subject); err == nil {
		subject = key.String()
	}
	kind, err := kindOf(cmd, subject)
	if err != nil {
		return schema.History{}, err
	}
	_, err = kinds.Named(kind)
	return schema.History{Kind: kind, Subject: subject}, errors.Join(err, cli.Require(cmd, "identity"))
}

func bindCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "bind PUBLIC-KEY",
		Short:   "As the operator, give an identity its key before anyone can claim it",
		Example: "  pinlog sign bind --policy policy --key log.key --identity did:soul:aria ed25519:aFYj…",
		Args:    cli.Args("PUBLIC-KEY", 1, 1),
	}
	identityFlags(cmd)
	return withStatementSigner(cmd, func(cmd *cobra.Command, args []string, signer *client.StatementSigner) ([]byte, error) {
		history, err := namedHistory(cmd)
		if err != nil {
			return nil, err
		}
		return signer.Bind(history, args[0])
	})
}

func revokeCommand() *cobra.Command {
	var from uint64
	cmd := &cobra.Command{
		Use:   "revoke [PUBLIC-KEY]",
		Short: "Revoke a key as compromised",
		Long: `Revoke is signed by the key itself or, with its PUBLIC-KEY, by the operator. The key then signs
nothing further in this log, and what it signed from the leaf --from on is suspect. That
includes a rotation. If nothing false has been logged, use "sign rotate --retire" instead.
Otherwise revoke from the thief's first leaf, and have the operator give the identity a new key.`,
		Example: "  pinlog sign revoke --policy policy --key stolen.key --from 1042",
		Args:    cli.Args("", 0, 1),
	}
	cmd.Flags().Uint64Var(&from, "from", 0, "the first `INDEX` in the log that is suspect; at most the log's size")
	policyFlags(cmd)
	return withKey(cmd, func(cmd *cobra.Command, args []string, key *client.PrivateKey) ([]byte, error) {
		signer, err := newStatementSigner(cmd, key)
		if err != nil {
			return nil, err
		}
		if !cmd.Flag("from").Changed || signer.IsOperator() && len(args) == 0 {
			return nil, cli.Usagef(cmd, "--from is needed, and from the operator a PUBLIC-KEY too")
		}
		if len(args) == 0 {
			return signer.Revoke(key.PublicKey(), from)
		}
		return signer.Revoke(args[0], from)
	})
}

// diaryFlags adds the flags of a statement about diary entries.
func diaryFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String("identity", "", "the author's first `KEY`, if it is not the one that signed the entry")
	cli.InputFlags(cmd)
	return cmd
}

func supersedeCommand() *cobra.Command {
	cmd := diaryFlags(&cobra.Command{
		Use:     "supersede OLD NEW",
		Short:   "Say that one diary entry replaces another",
		Example: "  pinlog sign supersede --policy policy --key aria.key old.json new.json",
		Args:    cli.Args("OLD or NEW", 2, 2),
	})
	return withStatementSigner(cmd, func(cmd *cobra.Command, args []string, signer *client.StatementSigner) ([]byte, error) {
		replacement, err := cli.ReadInput(cmd, args[1])
		if err != nil {
			return nil, err
		}
		old, err := cli.ReadInput(cmd, args[0])
		if err != nil {
			return nil, err
		}
		return signer.Supersede(cmd.Flag("identity").Value.String(), old, replacement)
	})
}

func retagCommand() *cobra.Command {
	var tags []string
	var importance int
	cmd := diaryFlags(&cobra.Command{
		Use:     "retag ENTRY",
		Short:   "Change a signed diary entry's tags or importance",
		Example: "  pinlog sign retag --policy policy --key aria.key --tag api --tag billing --importance 8 entry.json",
		Args:    cli.Args("ENTRY", 1, 1),
	})
	cmd.Flags().StringArrayVar(&tags, "tag", nil, "one `TAG` of the new set; may be repeated, and --tag '' alone removes all")
	cmd.Flags().IntVar(&importance, "importance", 0, "the new importance, from 1 to 10")
	return withStatementSigner(cmd, func(cmd *cobra.Command, args []string, signer *client.StatementSigner) ([]byte, error) {
		if importance == 0 && (tags == nil || cmd.Flag("importance").Changed) {
			return nil, cli.Usagef(cmd, "give --tag, or an --importance from 1 to 10")
		}
		entry, err := cli.ReadInput(cmd, args[0])
		if err != nil {
			return nil, err
		}
		// Without --tag this stays nil, which leaves the tags alone. With only --tag '' it is empty, which removes them.
		newTags := slices.DeleteFunc(tags, func(tag string) bool { return tag == "" })
		return signer.Retag(cmd.Flag("identity").Value.String(), entry, newTags, importance)
	})
}

func reattestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "reattest RECEIPT",
		Short:   "Sign a logged record again under an ML-DSA key, authorised by the key that signed it",
		Example: "  pinlog sign reattest --policy policy --key aria.key --new-key post-quantum.key receipts/7.tlog-proof",
		Args:    cli.Args("RECEIPT", 1, 1),
	}
	cmd.Flags().String("new-key", "", "the ML-DSA private key's `FILE`")
	return withStatementSigner(cmd, func(cmd *cobra.Command, args []string, signer *client.StatementSigner) ([]byte, error) {
		receipt, err := readFile(cmd, args[0])
		if err := errors.Join(err, cli.Require(cmd, "new-key")); err != nil {
			return nil, err
		}
		newKey, err := readKey(cmd, "new-key", "password-file")
		if err != nil {
			return nil, err
		}
		return signer.Reattest(verifier.Input{Path: args[0], Data: receipt}, newKey)
	})
}
