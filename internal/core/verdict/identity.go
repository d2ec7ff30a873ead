package verdict

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/event"
	"example.com/pinlog/schema/ledger"
	"example.com/pinlog/schema/reference"
	"example.com/pinlog/schema/trustchain"
)

// An identity is a history that the caller demands. Anyone can start a history of one
// kind under the name of another kind's, so the subject alone would not do.
type identity struct {
	subject string
	kinds   []string // that it may be of
}

// ledgerSubject is a tenant's subject, or an actor's own, which is a UUID of version 3.
var ledgerSubject = regexp.MustCompile(`^(.*/[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]|[0-9a-f]{8}-[0-9a-f]{4}-3)[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}$`)

// parseIdentity takes the kind from kind if that is set, else from a prefix such as "diary:", and else from the subject's form.
func parseIdentity(id, kind string) (identity, error) {
	if prefix, rest, _ := strings.Cut(id, ":"); (kind == "" || kind == prefix) && canName(prefix, rest) {
		kind, id = prefix, rest
	}
	if id == "" {
		return identity{}, errors.New("an identity is empty")
	}
	key, notKey := signing.ParseKey(id)
	found := identity{subject: id}
	switch {
	case kind != "":
		found.kinds = []string{kind}
	case notKey == nil: // only that key can start either
		found.kinds = []string{diary.Name, event.Name}
	case strings.HasPrefix(id, "did:"):
		found.kinds = []string{trustchain.Name}
	case ledgerSubject.MatchString(id):
		found.kinds = []string{ledger.Name}
	default:
		found.kinds = []string{reference.Name}
	}
	if notKey == nil && kinds.NamedByKey(found.kinds[0]) {
		found.subject = key.String() // which has its padding
	}
	return found, nil
}

// canName reports whether a kind can have a history with a subject. An agent named "event:bot" is thus not an event's author.
func canName(kind, subject string) bool {
	named, err := kinds.Named(kind)
	switch {
	case err != nil || !inquiry.Comparable(named):
		return false
	case named.Holder == record.NamedByKey:
		_, err := signing.ParseKey(subject)
		return err == nil
	case kind == ledger.Name:
		return ledgerSubject.MatchString(subject)
	}
	return subject != ""
}

// demands returns the subjects of the identities, having checked that the input is of their kind.
func demands(ids []string, kind, inputName string, inputKind *record.Kind) ([]string, error) {
	if kind != "" {
		if _, err := kinds.Named(kind); err != nil {
			return nil, err
		}
		if kind != inputKind.Name {
			return nil, fmt.Errorf("%s holds records of the kind %s, not %s", inputName, inputKind.Name, kind)
		}
	}
	var subjects []string
	for _, id := range ids {
		if key, err := signing.ReadKey(id); err == nil && inputKind.Holder == record.NamedByKey {
			id = key.String()
		}
		demanded, err := parseIdentity(id, kind)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(demanded.kinds, inputKind.Name) {
			return nil, fmt.Errorf("%s holds records of the kind %s, but %s names a history of the kind %s; if you mean the other, give --kind %[2]s",
				inputName, inputKind.Name, id, strings.Join(demanded.kinds, " or "))
		}
		if !slices.Contains(subjects, demanded.subject) {
			subjects = append(subjects, demanded.subject)
		}
	}
	return subjects, nil
}
