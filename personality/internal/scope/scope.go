// Package scope reads and matches the scopes that limit a token. It does no I/O.
//
// A scope is written KIND:PREFIX, and covers the histories of that kind whose subjects start with
// the prefix. The kind may also be "key", for the histories that hold revocations, or [Actor].
// Package access says which scopes each request needs.
package scope

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/object"
)

// Actor is the kind of the scopes that cover ledger actors, by the start of their ids.
const Actor = "actor"

// maxPrefix is the size of the store's column, and of the longest DID.
const maxPrefix = 1024

// A Scope covers the names of one kind that start with a prefix.
type Scope struct{ Kind, Prefix string }

// String returns the form that [Parse] reads.
func (s Scope) String() string { return s.Kind + ":" + s.Prefix }

// Covers reports whether the scope covers a name, which is a history's subject or an actor's id.
func (s Scope) Covers(kind, name string) bool {
	return s.Kind == kind && strings.HasPrefix(name, s.Prefix)
}

// Key returns the key that the prefix spells in full, if it does.
func (s Scope) Key() (key signing.Key, ok bool) {
	key, err := signing.ParseKey(s.Prefix)
	return key, err == nil
}

// Parse reads a scope that a person gives. Where subjects are keys, it accepts a whole key in any
// spelling that [signing.ReadKey] does. It rejects a prefix with which no key or hash can start.
func Parse(text string) (Scope, error) {
	if text == "" {
		return Scope{}, errors.New("a scope is empty; it must be KIND:PREFIX, such as ledger:acme/")
	}
	kind, prefix, hasColon := strings.Cut(text, ":")
	switch {
	case !hasColon:
		return Scope{}, fmt.Errorf("the scope %.16q has no colon; it must be KIND:PREFIX, or KIND: for all of a kind", text)
	case kind == schema.KindStatement:
		return Scope{}, errors.New("statements have no scope of their own; a statement needs the scope of the history that it joins")
	case !slices.Contains(kindNames(), kind):
		return Scope{}, fmt.Errorf("a scope cannot have the kind %.16q; the kinds are %s", kind, strings.Join(kindNames(), ", "))
	}
	prefix, err := readPrefix(kind, prefix)
	if err != nil {
		return Scope{}, fmt.Errorf("a scope of the kind %s: %w", kind, err)
	}
	if len(prefix) > maxPrefix || !utf8.ValidString(prefix) || strings.ContainsFunc(prefix, unicode.IsControl) {
		return Scope{}, fmt.Errorf("a scope of the kind %s may have at most %d bytes of printable text after its colon", kind, maxPrefix)
	}
	return Scope{Kind: kind, Prefix: prefix}, nil
}

// kindNames returns the kinds that a scope may have.
func kindNames() []string {
	names := []string{Actor, record.KindKey}
	for _, kind := range kinds.All {
		if kind != kinds.Statement {
			names = append(names, kind.Name)
		}
	}
	slices.Sort(names)
	return names
}

// The starts of the subjects that are keys or hashes.
var (
	keyStart    = regexp.MustCompile(`^(ed25519:[A-Za-z0-9+/]{0,42}|ml-dsa-(44|65|87):[A-Za-z0-9+/]*)$`)
	blobStart   = regexp.MustCompile(`^1e20[0-9a-f]{0,64}$`)
	objectStart = regexp.MustCompile(`^sha256:[0-9a-f]{0,64}$`)
)

// readPrefix returns a prefix in the spelling that the kind's subjects have.
func readPrefix(kind, prefix string) (string, error) {
	switch {
	case prefix == "":
	case strings.HasSuffix(prefix, "*"):
		return "", errors.New("a prefix has no wildcards, and covers every subject that starts with it; leave out the *")
	case strings.TrimSpace(prefix) != prefix:
		return "", errors.New("its prefix starts or ends with a space")
	case slices.ContainsFunc(kindNames(), func(other string) bool { return strings.Contains(prefix, ","+other+":") }):
		return "", errors.New("it looks like a list; give each scope by itself")
	case kind == blob.Name && !blobStart.MatchString(prefix):
		return "", errors.New("a blob's address is 1e20 and 64 hexadecimal digits in lower case; leave the prefix out to cover all blobs")
	case kind == object.Name && !objectStart.MatchString(prefix):
		return "", errors.New("an object's id is sha256: and 64 hexadecimal digits in lower case; leave the prefix out to cover all objects")
	case kind == record.KindKey || kinds.NamedByKey(kind):
		return readKeyPrefix(prefix)
	}
	return prefix, nil
}

// readKeyPrefix reads a whole key, or the start of one in pinlog's own spelling.
func readKeyPrefix(prefix string) (string, error) {
	key, err := signing.ReadKey(prefix)
	switch {
	case err == nil:
		// An ML-DSA key is longer than a prefix can be. Its start is quite enough to tell it from any other.
		spelled := key.String()
		return spelled[:min(len(spelled), maxPrefix)], nil
	case keyStart.MatchString(prefix):
		return prefix, nil
	}
	return "", err
}
