package diaries

import (
	"context"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

// listFields are those of MoltNet's lists. Some clients add a contentSignature of any value,
// because the first release took a body for signed entries only if it had one.
var listFields = []string{"items", "results", "total", "limit", "offset", "contentSignature"}

// parseCreation reads the body of a request to create entries. It returns
// either the fields of one entry, or a JSON array of entries.
func parseCreation(body []byte) (form, jsonin.Value, error) {
	var only jsonin.Value
	for value, err := range jsonin.Values(body) {
		if err != nil {
			return nil, nil, record.At(-1, err)
		}
		if only != nil {
			return nil, nil, record.Faultf(record.Malformed, "malformed", "more follows the body's first JSON value; send several entries as an array")
		}
		only = value
	}
	if only.IsArray() {
		return nil, only, nil
	}
	object, err := only.Object()
	if err != nil {
		return nil, nil, record.At(-1, err)
	}
	if object.Get("items") == nil && object.Get("results") == nil {
		entry, err := newForm(object, entryFields)
		return entry, nil, err
	}
	items, err := itemsOf(object)
	return nil, items, err
}

// itemsOf returns the array in one of MoltNet's lists.
func itemsOf(object jsonin.Object) (jsonin.Value, error) {
	list, err := newForm(object, listFields)
	if err != nil {
		return nil, err
	}
	switch {
	case list["items"].IsArray() && list["results"] == nil:
		return list["items"], nil
	case list["results"].IsArray() && list["items"] == nil:
		return list["results"], nil
	}
	return nil, record.Faultf(record.Malformed, "malformed", "a list must have one array of entries, as items or as results")
}

// logList logs all the signed entries in a JSON array, or none. It describes the first in full, and
// lists them all without their text, of which the log may hold far more than the request did.
func (k *Keeper) logList(ctx context.Context, token store.HashedToken, items jsonin.Value) (Update, error) {
	var lines []byte
	position := 0
	for item := range items.Elements() {
		entry, err := readItem(item)
		if err != nil {
			return Update{}, record.At(position, err)
		}
		lines = append(entry.appendJSON(lines), '\n')
		position++
	}
	if position == 0 {
		return Update{}, badField("the body is a list with no entry in it; send at least one")
	}
	written, err := k.writeEntries(ctx, token, lines)
	if err != nil {
		return Update{}, err
	}
	update, err := k.describeFirst(ctx, token, written)
	if err != nil {
		return Update{}, err
	}
	update.Entry.Logged, err = listLogged(written)
	return update, err
}

// readItem returns the fields of one entry in a list.
func readItem(item jsonin.Value) (form, error) {
	entry, err := parseForm(item, entryFields)
	if err != nil {
		return nil, err
	}
	if entry["contentSignature"].Null() {
		return nil, record.Faultf(record.Unusable, "unsigned", "a list may hold only signed entries; send each draft in a request of its own")
	}
	return entry, prepareSigned(entry)
}

func listLogged(written *writer.Written) ([]LoggedEntry, error) {
	list := make([]LoggedEntry, 0, len(written.Leaves))
	for _, l := range written.Leaves {
		rec, err := kinds.Open(l.Leaf)
		if err != nil {
			return nil, err
		}
		fields, err := moltnet.PublicFieldsOf(rec)
		if err != nil {
			return nil, err
		}
		list = append(list, LoggedEntry{ID: fields.ID, Index: l.Index, RecordID: l.Leaf.ID, Receipt: string(l.Receipt)})
	}
	return list, nil
}
