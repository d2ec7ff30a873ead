package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
)

// A draft is a statement that a command is filling in.
type draft struct {
	record.Statement
	policy *policy.Policy
	newKey *signing.Signer
	values *record.Values
}

// A filling completes a draft from a command's flags and arguments. key is the one that will sign it.
type filling func(cmd *cobra.Command, args []string, d *draft, key signing.Key) error

// stating completes a command that signs a statement.
func stating(cmd *cobra.Command, fill filling) *cobra.Command {
	policyFlags(cmd)
	return signer(cmd, func(cmd *cobra.Command, args []string, key *signing.Signer) ([]byte, error) {
		_, line, err := signStatement(cmd, args, key, fill)
		return line, err
	})
}

func policyFlags(cmd *cobra.Command) {
	cmd.Flags().String("policy", "", "`FILE` that names the log; a statement holds in that log only")
	cmd.Flags().String("origin", "", "the log's `NAME`, if the policy has several")
}

// signStatement returns a command's statement, as a draft and as a signed line. If key is the log's own, the statement is the operator's.
func signStatement(cmd *cobra.Command, args []string, key *signing.Signer, fill filling) (d *draft, line []byte, err error) {
	d = &draft{Statement: record.Statement{Action: cmd.Name()}}
	if d.policy, d.Origin, err = oneLog(cmd); err != nil {
		return nil, nil, err
	}
	d.Operator = slices.Contains(d.policy.Rules(d.Origin).Keys, key.Key)
	if err := fill(cmd, args, d, key.Key); err != nil {
		return nil, nil, err
	}
	r, err := kinds.SignStatement(d.Statement, key, d.newKey, d.values)
	if err != nil {
		return nil, nil, err
	}
	return d, r.JSON(true), nil
}

func oneLog(cmd *cobra.Command) (*policy.Policy, string, error) {
	text, err := cli.ReadFlagFile(cmd, "policy")
	if err := errors.Join(err, cli.Require(cmd, "policy")); err != nil {
		return nil, "", err
	}
	p, err := policy.Parse(text)
	if err != nil {
		return nil, "", fmt.Errorf("the policy: %w", err)
	}
	if err := p.Narrow(cmd.Flag("origin").Value.String()); err != nil {
		return nil, "", err
	}
	if len(p.Origins()) > 1 {
		return nil, "", cli.Usagef(cmd, "the policy has several logs; pick one with --origin")
	}
	return p, p.Origins()[0], nil
}

// identityFlags name a history.
func identityFlags(cmd *cobra.Command) {
	cmd.Flags().String("identity", "", "the `ID`: a DID, an agent id, or a diary author's first key")
	cmd.Flags().String("kind", "", "the `KIND` of its history; the default is diary for a key, and otherwise trust-chain")
}

func (d *draft) setIdentity(cmd *cobra.Command) error {
	d.Kind, d.Subject = trustchain.Name, cmd.Flag("identity").Value.String()
	if key, err := signing.ParseKey(d.Subject); err == nil {
		d.Kind, d.Subject = diary.Name, key.String()
	}
	d.Kind = cmp.Or(cmd.Flag("kind").Value.String(), d.Kind)
	_, err := kinds.Named(d.Kind)
	return errors.Join(err, cli.Require(cmd, "identity"))
}

func rotateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Change an identity's key",
		Long: `Rotate is signed by the old key and the new one. For a trust chain it names the last seq
under the old key, and may be submitted before or after the entries up to there.

If the old key is lost, the operator signs with --key log.key and gives the new key's
public half. Verifiers show that change as the operator's.

Whoever finds the old key can still revoke it from any index, which makes all that it signed
suspect. --retire prevents that: it logs the rotation at once, revokes the old key from the
next leaf on, and prints both statements. The old key then signs nothing more in this log, for
any identity, so submit all that it has signed first.`,
		Example: `  pinlog sign rotate --policy policy --key old.key --new-key new.key --identity did:soul:aria --last-seq 19
  pinlog sign rotate --policy policy --key old.key --new-key new.key --identity did:soul:aria --last-seq 19 \
      --retire --token-file write.token`,
		Args: cli.NoArgs,
	}
	identityFlags(cmd)
	cmd.Flags().String("new-key", "", "the new private key's `FILE`, or for the operator the public key")
	cmd.Flags().Uint64("last-seq", 0, "the last `SEQ` of a trust chain under the old key")
	policyFlags(cmd)
	return withRetirement(cmd)
}

func fillRotation(cmd *cobra.Command, _ []string, d *draft, _ signing.Key) error {
	lastSeq, err := cmd.Flags().GetUint64("last-seq")
	if err := errors.Join(err, d.setIdentity(cmd), cli.Require(cmd, "new-key")); err != nil {
		return err
	}
	if cmd.Flag("last-seq").Changed != (d.Kind == trustchain.Name) {
		return cli.Usagef(cmd, "--last-seq is needed for a trust chain, and only for that")
	} else if d.Kind == trustchain.Name {
		d.LastSeq = &lastSeq
	}
	if newKey := cmd.Flag("new-key").Value.String(); d.Operator {
		d.Key, err = signing.ParseKey(newKey)
	} else {
		d.newKey, err = keyfile.Read(newKey)
	}
	return err
}

func bindCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "bind PUBLIC-KEY",
		Short:   "As the operator, give an identity its key before anyone can claim it",
		Example: "  pinlog sign bind --policy policy --key log.key --identity did:soul:aria ed25519:aFYj…",
		Args:    cli.Args("PUBLIC-KEY", 1, 1),
	}
	identityFlags(cmd)
	return stating(cmd, func(cmd *cobra.Command, args []string, d *draft, _ signing.Key) (err error) {
		d.Key, err = signing.ParseKey(args[0])
		return errors.Join(err, d.setIdentity(cmd))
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
	return stating(cmd, func(cmd *cobra.Command, args []string, d *draft, key signing.Key) (err error) {
		if !cmd.Flag("from").Changed || d.Operator && len(args) == 0 {
			return cli.Usagef(cmd, "--from is needed, and from the operator a PUBLIC-KEY too")
		}
		if len(args) > 0 {
			key, err = signing.ParseKey(args[0])
		}
		d.Kind, d.Subject, d.Index = record.KindKey, key.String(), &from
		return err
	})
}

// diaryFlags are for the statements about diary entries.
func diaryFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String("identity", "", "the author's first `KEY`, if it is not the one that signed the entry")
	cli.InputFlags(cmd)
	return cmd
}

// setEntry points a draft at the one diary entry in a file.
func (d *draft) setEntry(cmd *cobra.Command, arg string) error {
	in, err := readRecords(cmd, arg)
	if err != nil {
		return err
	}
	if in.Kind != kinds.Diary || len(in.Records) != 1 {
		return fmt.Errorf("%s is not one signed diary entry", arg)
	}
	h := in.Records[0].Header()
	d.Kind, d.Subject, d.Record = diary.Name, cmp.Or(cmd.Flag("identity").Value.String(), h.History.Subject), h.ID
	return nil
}

func supersedeCommand() *cobra.Command {
	return stating(diaryFlags(&cobra.Command{
		Use:     "supersede OLD NEW",
		Short:   "Say that one diary entry replaces another",
		Example: "  pinlog sign supersede --policy policy --key aria.key old.json new.json",
		Args:    cli.Args("OLD or NEW", 2, 2),
	}), func(cmd *cobra.Command, args []string, d *draft, _ signing.Key) error {
		err := d.setEntry(cmd, args[1])
		d.By = d.Record
		return errors.Join(err, d.setEntry(cmd, args[0]))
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
	return stating(cmd, func(cmd *cobra.Command, args []string, d *draft, _ signing.Key) error {
		if tags == nil && importance == 0 || cmd.Flag("importance").Changed && importance == 0 {
			return cli.Usagef(cmd, "give --tag, or an --importance from 1 to 10")
		}
		if d.values = (&record.Values{Importance: importance}); tags != nil {
			d.values.Tags = new(slices.DeleteFunc(tags, func(tag string) bool { return tag == "" }))
		}
		return d.setEntry(cmd, args[0])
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
	return stating(cmd, func(cmd *cobra.Command, args []string, d *draft, _ signing.Key) error {
		text, err := readFile(cmd, args[0])
		if err := errors.Join(err, cli.Require(cmd, "new-key")); err != nil {
			return err
		}
		if err := d.setReceipt(text); err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		d.newKey, err = keyfile.Read(cmd.Flag("new-key").Value.String())
		return err
	})
}

// setReceipt points a draft at the record that a receipt proves.
func (d *draft) setReceipt(text []byte) error {
	checker := proof.ReceiptChecker{Policy: d.policy}
	proven, err := checker.Check(text, nil)
	if err != nil {
		return err
	}
	if proven.Record == nil {
		return errors.New("it is a seal, not a record")
	}
	leaf := proven.Leaf
	d.Kind, d.Subject, d.Record, d.Index = leaf.History().Kind, leaf.Subject, leaf.ID, &proven.Index
	return nil
}
