package diaries

import (
	"context"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

// logEntry logs a signed entry, given in MoltNet's JSON.
func (k *Keeper) logEntry(ctx context.Context, token store.HashedToken, data []byte) (Update, error) {
	written, err := k.Writer.Write(ctx, writer.Submission{Token: token, Payload: writer.Body{Kind: kinds.Diary, Data: data}})
	if err != nil {
		return Update{}, err
	}
	if len(written.Leaves) == 0 {
		return Update{}, reject.Errorf(reject.BadField, "the body is a list with no entry in it; send one entry")
	}
	entry, err := k.openByID(ctx, written.Leaves[0].Leaf.ID[:])
	if err != nil {
		return Update{}, err
	}
	return k.describeWritten(ctx, token, entry, written)
}

// logStatement logs a statement that retags or supersedes a signed entry.
func (k *Keeper) logStatement(ctx context.Context, token store.HashedToken, entry *openedLeaf, form Form) (Update, error) {
	if err := checkStatement(entry, form); err != nil {
		return Update{}, err
	}
	written, err := k.Writer.Write(ctx, writer.Submission{Token: token, Payload: writer.Body{Kind: kinds.Statement, Data: form.data}})
	if err != nil {
		return Update{}, err
	}
	return k.describeWritten(ctx, token, entry, written)
}

// checkStatement requires the form to be a statement that retags or supersedes
// this very entry. The rules check later that the entry's owner has signed it.
func checkStatement(entry *openedLeaf, form Form) error {
	entryType := entry.record.Header().Action
	for _, name := range []string{"entryType", "title", "content", "tags", "importance"} {
		if form.fields.Get(name) != nil && !moltnet.Mutable(entryType, name) {
			return reject.Errorf(reject.Frozen, "a signed %s entry's %s cannot change; supersede it with a new entry instead", entryType, name)
		}
	}
	if form.fields.Get("statement") == nil {
		return reject.Errorf(reject.NeedsStatement, "a signed entry changes only by its owner's statement; `pinlog sign retag` and `pinlog sign supersede` write the body")
	}
	file, err := kinds.Statement.Parse(form.data, record.Options{})
	if err != nil {
		return err
	}
	statement := file.Records[0].Header().Statement
	changesEntry := statement.Action == record.Retag || statement.Action == record.Supersede
	if !changesEntry || statement.Record != entry.Leaf.ID {
		return reject.Errorf(reject.BadField, "the statement does not retag or supersede this entry")
	}
	return nil
}

// describeWritten describes an entry as it is after a write. The receipt is that of
// the leaf just written, which is the entry's own or that of a statement about it.
func (k *Keeper) describeWritten(ctx context.Context, token store.HashedToken, entry *openedLeaf, written *writer.Written) (Update, error) {
	d, err := k.describeCurrent(ctx, entry)
	if err != nil {
		return Update{}, err
	}
	// A leaf is public. Without this, anyone who may write could send it again and be told the text.
	if !token.Has(store.ReadContent) {
		d.hideText()
	}
	d.Receipt = string(written.Leaves[0].Receipt)
	return Update{Entry: d, Pending: written.Pending()}, nil
}
