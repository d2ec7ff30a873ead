package diaries

import (
	"bytes"
	"context"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

// prepareSigned checks the fields of a signed entry that the diary kind's parser passes over, and
// respells those of its creator. A signed entry was made elsewhere, so it may have any bookkeeping field.
func prepareSigned(entry form) error {
	if err := entry.checkReadOnly(standingFields); err != nil {
		return err
	}
	if entry.sets("importance") && entry["content"].Null() && !entry.isCopy() {
		return noEffect("importance", "it is stored with the entry's text; send the text too, or leave it out")
	}
	creator, err := entry.creator()
	if err != nil {
		return err
	}
	for _, key := range []jsonin.Value{entry["publicKey"], creator["publicKey"]} {
		if _, ok := key.Text(); !ok && !key.Null() {
			return reject.Errorf(reject.BadText, "publicKey is not a string")
		}
	}
	if len(creator) > 0 {
		entry["creator"] = creator.appendJSON(nil)
	}
	return nil
}

// logEntry logs a signed entry, given in MoltNet's JSON.
func (k *Keeper) logEntry(ctx context.Context, token store.HashedToken, data []byte) (Update, error) {
	written, err := k.writeEntries(ctx, token, data)
	if err != nil {
		return Update{}, err
	}
	return k.describeFirst(ctx, token, written)
}

func (k *Keeper) writeEntries(ctx context.Context, token store.HashedToken, data []byte) (*writer.Written, error) {
	return k.Writer.Write(ctx, writer.Submission{Token: token, Payload: writer.Body{Kind: kinds.Diary, Data: data}})
}

// describeFirst describes the first of the entries that have just been written.
func (k *Keeper) describeFirst(ctx context.Context, token store.HashedToken, written *writer.Written) (Update, error) {
	entry, err := k.openByID(ctx, written.Leaves[0].Leaf.ID[:])
	if err != nil {
		return Update{}, err
	}
	return k.describeWritten(ctx, token, entry, written)
}

// logStatement logs a statement that retags or supersedes a signed entry.
func (k *Keeper) logStatement(ctx context.Context, token store.HashedToken, entry *openedLeaf, object jsonin.Object) (Update, error) {
	fields, err := newForm(object, statementFields, entryFields)
	if err != nil {
		return Update{}, err
	}
	statement, err := readStatement(entry, fields)
	if err != nil {
		return Update{}, err
	}
	if err := k.checkBesideStatement(ctx, entry, statement, fields); err != nil {
		return Update{}, err
	}
	written, err := k.Writer.Write(ctx, writer.Submission{Token: token, Payload: writer.Body{Kind: kinds.Statement, Data: fields.appendJSON(nil)}})
	if err != nil {
		return Update{}, err
	}
	return k.describeWritten(ctx, token, entry, written)
}

// readStatement requires the form to be a statement that retags or supersedes
// this very entry. The rules check later that the entry's owner has signed it.
func readStatement(entry *openedLeaf, fields form) (record.Record, error) {
	entryType := entry.record.Header().Action
	for _, name := range []string{"entryType", "title", "content", "tags", "importance"} {
		if fields[name] != nil && !moltnet.Mutable(entryType, name) {
			return nil, reject.Errorf(reject.Frozen, "a signed %s entry's %s cannot change; supersede it with a new entry instead", entryType, name)
		}
	}
	if fields["statement"] == nil {
		return nil, reject.Errorf(reject.NeedsStatement, "a signed entry's tags, importance and supersededBy change only by its owner's statement, "+
			"and its other fields never; `pinlog sign retag` and `pinlog sign supersede` write the body")
	}
	file, err := kinds.Statement.Parse(fields.appendJSON(nil), record.Options{})
	if err != nil {
		return nil, err
	}
	statement := file.Records[0].Header().Statement
	changesEntry := statement.Action == record.Retag || statement.Action == record.Supersede
	if !changesEntry || statement.Record != entry.Leaf.ID {
		return nil, reject.Errorf(reject.BadField, "the statement does not retag or supersede this entry")
	}
	return file.Records[0], nil
}

// checkBesideStatement requires the fields that come with a statement to agree with it, since only what is signed has an effect.
func (k *Keeper) checkBesideStatement(ctx context.Context, entry *openedLeaf, statement record.Record, fields form) error {
	signed, err := jsonin.Document(statement.JSON(false))
	if err != nil {
		return err
	}
	public, err := moltnet.PublicFieldsOf(entry.record)
	if err != nil {
		return err
	}
	for _, name := range fields.names() {
		text, _ := fields[name].Text()
		agrees := !fields.sets(name) || sameValue(fields[name], signed.Get(name))
		switch {
		case slices.Contains([]string{"statement", "tags", "importance", "salt"}, name):
			continue // The statement's own parser has read these, and its signature covers them.
		case name == "id":
			agrees = agrees || text == public.ID
		case name == "supersededBy":
			newer, err := k.state(ctx, moltnet.EntryKey(entry.Leaf.History().Subject, text))
			if err != nil {
				return err
			}
			agrees = agrees || bytes.Equal(newer, statement.Header().Statement.By[:])
		}
		if !agrees {
			return noEffect(name, "the signed statement does not say so; leave it out, or sign another statement")
		}
	}
	return nil
}

// describeWritten describes an entry as it is after a write. The receipt is that of
// the leaf just written, which is the entry's own or that of a statement about it.
func (k *Keeper) describeWritten(ctx context.Context, token store.HashedToken, entry *openedLeaf, written *writer.Written) (Update, error) {
	d, err := k.describeCurrent(ctx, token, entry)
	if err != nil {
		return Update{}, err
	}
	d.Receipt = string(written.Leaves[0].Receipt)
	return Update{Entry: d, Pending: written.Pending()}, nil
}
