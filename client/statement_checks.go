package client

import (
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
)

// The functions here reject the statements that the rules refuse whatever the log holds.

var errOwnKey = errors.New("the new key is the one that signs the statement; make a fresh one")

// checkStatement makes the checks that need only the signed statement.
func checkStatement(r record.Record) error {
	h := r.Header()
	var err error
	switch h.Action {
	case record.Bind, record.Rotate:
		err = checkKeyChange(h)
	case record.Supersede, record.Retag:
		err = checkCorrection(h)
	}
	if err != nil {
		return err
	}
	return record.CheckFits(r)
}

func checkKeyChange(h *record.Header) error {
	s := h.Statement
	kind, err := kinds.Named(s.Kind)
	if err != nil {
		return err
	}
	namedByKey := kind.Holder == record.NamedByKey
	switch {
	case kind.Holder == record.Unheld:
		return fmt.Errorf("no key holds a history of the kind %s, so it has none to bind or change", s.Kind)
	case namedByKey && !isKey(s.Subject):
		return fmt.Errorf("a history of the kind %s is named by its first key, and %.60q is not a key", s.Kind, s.Subject)
	case namedByKey && s.Action == record.Bind:
		return fmt.Errorf("a history of the kind %s is bound to the key that names it, so rotate its key instead", s.Kind)
	case s.Key.Algorithm != signing.AlgEd25519:
		return fmt.Errorf("the new key must be an Ed25519 key, since records of the kind %s are signed with one", s.Kind)
	case s.Key == h.Key:
		return errOwnKey
	case namedByKey && s.Key.String() == s.Subject:
		return errors.New("the new key is the history's first key, and none can be used twice; make a fresh one")
	}
	return nil
}

func checkCorrection(h *record.Header) error {
	s := h.Statement
	switch {
	case !isKey(s.Subject):
		return fmt.Errorf("a diary is named by its author's first key, and %.60q is not a key", s.Subject)
	case h.Key.Algorithm != signing.AlgEd25519:
		return errors.New("only a diary's present key can correct its entries, and that is an Ed25519 key")
	case s.By == s.Record:
		return errors.New("an entry cannot supersede itself; give the old entry and a new one")
	}
	return nil
}

// checkMutable rejects a change to a field that is frozen in a diary entry of its type.
func checkMutable(entry *record.Header, values *record.Values) error {
	entryType := entry.Action
	frozen := func(field string) error {
		return fmt.Errorf("a signed %s entry's %s cannot change; supersede it with a new entry instead", entryType, field)
	}
	if values.Importance != 0 && !moltnet.Mutable(entryType, "importance") {
		return frozen("importance")
	}
	if values.Tags != nil && !moltnet.Mutable(entryType, "tags") {
		return frozen("tags")
	}
	return nil
}

func isKey(subject string) bool {
	_, err := signing.ParseKey(subject)
	return err == nil
}
