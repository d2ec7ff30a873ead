package view

import (
	"context"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/rules"
)

// DiaryEntries returns the first leaves, up to limit, of the diary entries that have an id. Each author
// can use an id once. Drafts are in no leaf. It returns [ErrFilling] while the catalog lacks some leaves.
func (v *View) DiaryEntries(ctx context.Context, id string, limit int) (found []rules.Entry, err error) {
	terms := entryTerms(id)
	for e, err := range v.cataloged(ctx, terms, after(terms)) {
		if err != nil {
			return nil, err
		}
		n, err := Open(e)
		if err != nil {
			return nil, err
		}
		fields, err := moltnet.PublicFieldsOf(n.Record)
		if err != nil {
			return nil, err
		}
		if fields.ID == id { // The term has only a short hash of it.
			found = append(found, e)
		}
		if len(found) == limit {
			break
		}
	}
	return found, nil
}
