package writer

import (
	"context"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/store"
)

// maxRecords is the most records that one submission may hold.
const maxRecords = 10_000

// A Payload is what a submission carries: an author's file, a blob, or the operator's stop or resume.
type Payload interface {
	// Parse returns the records and their kind. It checks no signature. Write calls it at most
	// once, on the caller's goroutine. It may store bytes that a record refers to without syncing
	// them: the commit that follows makes them durable, and they must be harmless if none follows.
	Parse(ctx context.Context) (*record.Kind, *record.File, error)
}

// A Body is the [Payload] of records in their author's own format.
type Body struct {
	Kind *record.Kind
	Data []byte
}

// Parse implements [Payload].
func (b Body) Parse(context.Context) (*record.Kind, *record.File, error) {
	file, err := b.Kind.Parse(b.Data, record.Options{MaxRecords: maxRecords})
	return b.Kind, file, err
}

// Switch logs the operator's statement that stops or resumes the log. The action is [record.Stop]
// or [record.Resume], and actor names who decided. The statement takes effect with its commit, on
// every replica and after every restart, even if the result is pending.
func (w *Writer) Switch(ctx context.Context, token store.HashedToken, action, actor string) (*Written, error) {
	statement := record.Statement{Origin: w.Origin, Action: action, Kind: record.KindLog, Subject: w.Origin, Actor: actor, Operator: true}
	return w.Write(ctx, Submission{Token: token, Payload: ownStatement{statement: statement, signer: w.Operator}})
}

// An ownStatement is the [Payload] of a statement that the log signs itself.
type ownStatement struct {
	statement record.Statement
	signer    *signing.Signer
}

func (s ownStatement) Parse(context.Context) (*record.Kind, *record.File, error) {
	signed, err := kinds.SignStatement(s.statement, s.signer, nil, nil)
	if err != nil {
		return nil, nil, err
	}
	return kinds.Statement, &record.File{Records: []record.Record{signed}}, nil
}
