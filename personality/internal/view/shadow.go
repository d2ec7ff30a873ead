package view

import (
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// AppendShadow adds to shadows the draft that a leaf would hide, if the leaf is a diary entry's.
func AppendShadow(shadows []store.Shadow, leaf *schema.Leaf) ([]store.Shadow, error) {
	if leaf.Kind != diary.Name {
		return shadows, nil
	}
	rec, err := kinds.Open(leaf)
	if err != nil {
		return shadows, err
	}
	fields, err := moltnet.PublicFieldsOf(rec)
	if err != nil {
		return shadows, err
	}
	return append(shadows, store.Shadow{ID: fields.ID, Author: rec.Header().Key.String(), Record: leaf.ID}), nil
}
