package client

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/verifier"
)

// A StatementSigner signs statements for one log with one key. A statement is a record
// that changes the standing of a key or of an earlier record. It holds in that log only.
//
// Signing uses no network. Each method returns the statement as one line of JSON, which
// takes effect once [Client.Submit] has logged it. The methods reject a statement that every
// log would refuse. Only the log can tell whether the key has the right to make it.
//
// A StatementSigner is safe for concurrent use. Make one with [NewStatementSigner].
type StatementSigner struct {
	policy *policy.Policy
	origin string
	key    *PrivateKey
}

// NewStatementSigner returns a signer for the log that a C2SP tlog-policy file names.
// The origin picks one of the policy's logs, and may be empty if there is only one.
func NewStatementSigner(policyText []byte, origin string, key *PrivateKey) (*StatementSigner, error) {
	p, err := policy.ParseFor(policyText, origin)
	if err != nil {
		return nil, err
	}
	return newStatementSigner(p, key)
}

func newStatementSigner(p *policy.Policy, key *PrivateKey) (*StatementSigner, error) {
	if !key.isKey() {
		return nil, errors.New("no key was given to sign the statement")
	}
	origin, err := p.OnlyOrigin()
	if err != nil {
		return nil, err
	}
	return &StatementSigner{policy: p, origin: origin, key: key}, nil
}

// IsOperator reports whether the key is the log's own. Its statements are then the
// operator's: logging them requires an admin token, and verifiers show them as such.
func (s *StatementSigner) IsOperator() bool {
	return slices.Contains(s.policy.Rules(s.origin).Keys, s.key.signer.Key)
}

// A Rotation describes a change of the key that speaks for a history.
type Rotation struct {
	// History is the one whose key changes. The subject of a diary is its author's first key.
	History schema.History
	// NewKey is required of an author, because the new key signs its consent.
	NewKey *PrivateKey
	// NewPublicKey is required of the operator, in place of NewKey.
	NewPublicKey string
	// LastSeq is the seq of the last entry under the old key. It is required for a
	// trust chain, and must be nil for any other kind.
	LastSeq *uint64
}

// Rotate signs a change of a history's key. The signer is the history's present key
// or, if that is lost, the operator.
//
// Whoever has the old key can still revoke it, which makes all that it signed suspect.
// [Client.RotateAndRetire] prevents that.
func (s *StatementSigner) Rotate(r Rotation) ([]byte, error) {
	statement, err := s.aboutHistory(record.Rotate, r.History)
	if err != nil {
		return nil, err
	}
	if (r.LastSeq != nil) != (r.History.Kind == trustchain.Name) {
		return nil, errors.New("a rotation names the last seq under the old key for a trust chain, and only for that")
	}
	statement.LastSeq = r.LastSeq

	if !s.IsOperator() {
		if !r.NewKey.isKey() || r.NewPublicKey != "" {
			return nil, errors.New("an author's rotation takes the new private key, which signs its consent, and not the public key")
		}
		return s.sign(statement, r.NewKey.signer, nil)
	}
	if r.NewKey != nil {
		return nil, errors.New("the operator's rotation takes the new public key, and not the private key")
	}
	statement.Key, err = signing.ReadKey(r.NewPublicKey)
	if err != nil {
		return nil, err
	}
	return s.sign(statement, nil, nil)
}

// Bind signs a statement that gives an unused history its key, so that no other key
// can claim it. Only the operator can sign one.
func (s *StatementSigner) Bind(history schema.History, publicKey string) ([]byte, error) {
	statement, err := s.aboutHistory(record.Bind, history)
	if err != nil {
		return nil, err
	}
	statement.Key, err = signing.ReadKey(publicKey)
	if err != nil {
		return nil, err
	}
	return s.sign(statement, nil, nil)
}

// Revoke signs a statement that a key is compromised. The signer is that key itself or
// the operator. Once it is logged, the log accepts nothing further from the key, and what
// the key signed at or after the index from is suspect. The log rejects an index beyond its size.
func (s *StatementSigner) Revoke(publicKey string, from uint64) ([]byte, error) {
	key, err := signing.ReadKey(publicKey)
	if err != nil {
		return nil, err
	}
	statement := s.newStatement(record.Revoke, record.KeyHistory(key))
	statement.Index = &from
	return s.sign(statement, nil, nil)
}

// Supersede signs a statement that one diary entry replaces another. Each input must hold
// one signed entry. The author is the diary's first key, and may be empty if that is the
// key that signed the old entry.
func (s *StatementSigner) Supersede(author string, old, replacement verifier.Input) ([]byte, error) {
	newEntry, newErr := readDiaryEntry(replacement)
	oldEntry, oldErr := readDiaryEntry(old)
	if err := errors.Join(newErr, oldErr); err != nil {
		return nil, err
	}
	statement := s.aboutDiaryEntry(record.Supersede, author, oldEntry)
	statement.By = newEntry.ID
	return s.sign(statement, nil, nil)
}

// Retag signs a change of a diary entry's tags, its importance, or both. The author and
// the entry are as for [StatementSigner.Supersede].
//
// Nil tags leave the tags as they are, and an empty slice removes them all. An importance
// is from 1 to 10, and 0 leaves it as it is.
func (s *StatementSigner) Retag(author string, entry verifier.Input, tags []string, importance int) ([]byte, error) {
	header, err := readDiaryEntry(entry)
	if err != nil {
		return nil, err
	}
	values := &record.Values{Importance: importance}
	if tags != nil {
		values.Tags = &tags
	}
	if err := checkMutable(header, values); err != nil {
		return nil, err
	}
	return s.sign(s.aboutDiaryEntry(record.Retag, author, header), nil, values)
}

// Reattest signs a logged record again under newKey, which must be an ML-DSA key. The
// signer is the key that signed the record. The receipt is the record's, and must verify
// under the signer's policy.
func (s *StatementSigner) Reattest(receipt verifier.Input, newKey *PrivateKey) ([]byte, error) {
	if !newKey.isKey() {
		return nil, errors.New("no ML-DSA key was given to sign the record again")
	}
	source := input.Source(receipt)
	text, err := source.Bytes(proof.MaxReceiptSize)
	if err != nil {
		return nil, err
	}
	proven, err := s.checkReceipt(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source.Name(), err)
	}
	if proven.Record.Header().Key != s.key.signer.Key {
		return nil, fmt.Errorf("%s is of a record that this key did not sign, and only the key that signed a record can attest it again", source.Name())
	}
	return s.sign(s.aboutProven(record.Reattest, proven), newKey.signer, nil)
}

// newStatement returns the fields that every statement has.
func (s *StatementSigner) newStatement(action string, history schema.History) record.Statement {
	return record.Statement{
		Origin:   s.origin,
		Action:   action,
		Kind:     history.Kind,
		Subject:  history.Subject,
		Operator: s.IsOperator(),
	}
}

// aboutHistory starts a statement about a history that the caller names. It rejects an unknown kind and an empty subject.
func (s *StatementSigner) aboutHistory(action string, history schema.History) (record.Statement, error) {
	if _, err := kinds.Named(history.Kind); err != nil {
		return record.Statement{}, err
	}
	if history.Subject == "" {
		return record.Statement{}, errors.New("the history has no subject")
	}
	return s.newStatement(action, respelled(history)), nil
}

// aboutDiaryEntry starts a statement about an entry in the diary of an author, who by default is the entry's signer.
func (s *StatementSigner) aboutDiaryEntry(action, author string, entry *record.Header) record.Statement {
	statement := s.newStatement(action, respelled(schema.History{Kind: diary.Name, Subject: cmp.Or(author, entry.History.Subject)}))
	statement.Record = entry.ID
	return statement
}

// aboutReceipt checks a receipt, and starts a statement about the record that it proves.
func (s *StatementSigner) aboutReceipt(action string, receipt []byte) (record.Statement, error) {
	proven, err := s.checkReceipt(receipt)
	if err != nil {
		return record.Statement{}, err
	}
	return s.aboutProven(action, proven), nil
}

// checkReceipt returns what a receipt proves, which must be a record. The receipt serves only to
// name that record, so it needs no quorum, and one from before a change of witnesses will do.
func (s *StatementSigner) checkReceipt(receipt []byte) (*proof.Proven, error) {
	checker := proof.ReceiptChecker{Policy: s.policy.WithoutQuorum()}
	proven, err := checker.Check(receipt, nil)
	if err != nil {
		return nil, err
	}
	if proven.Record == nil {
		return nil, errors.New("it is a seal, not a record")
	}
	return &proven, nil
}

// aboutProven starts a statement about a logged record.
func (s *StatementSigner) aboutProven(action string, proven *proof.Proven) record.Statement {
	statement := s.newStatement(action, proven.Leaf.History())
	statement.Record = proven.Leaf.ID
	statement.Index = &proven.Index
	return statement
}

// sign returns a statement's line of JSON. newKey and values are as for [kinds.SignStatement].
func (s *StatementSigner) sign(statement record.Statement, newKey *signing.Signer, values *record.Values) ([]byte, error) {
	signed, err := kinds.SignStatement(statement, s.key.signer, newKey, values)
	if err != nil {
		return nil, err
	}
	if err := checkStatement(signed); err != nil {
		return nil, err
	}
	return signed.JSON(true), nil
}

// readDiaryEntry checks that an input is one correctly signed diary entry, and returns its header.
func readDiaryEntry(entry verifier.Input) (*record.Header, error) {
	source := input.Source(entry)
	in, err := input.ReadChecked(source)
	if err != nil {
		return nil, err
	}
	if in.Kind != kinds.Diary || len(in.Records) != 1 {
		return nil, fmt.Errorf("%s is not one signed diary entry", source.Name())
	}
	return in.Records[0].Header(), nil
}
