// Package access decides what a token may write and read.
//
// A token without scopes reaches every history. A scoped token reaches a history if one of its
// scopes covers it. Some records also affect histories other than their own, and [Gate.Check] then
// requires the scopes of those too. All of this applies when a record is submitted. No leaf shows a
// scope, and no replay checks one.
//
// A message from this package names only what is public, or what the request itself holds.
package access

import (
	"fmt"
	"slices"

	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/scope"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// CheckHistory rejects an action unless the token reaches a history. The action completes "the token may not".
// If histories of the kind are named by their first key, h must be named so.
func CheckHistory(token store.HashedToken, h schema.History, action string) error {
	if token.Covers(h.Kind, h.Subject) {
		return nil
	}
	return outOfScope(token, action, lacksScope(h.Kind, h.Subject))
}

// CheckKind rejects an action unless the token reaches some history of a kind. It is for a request whose history is not known yet.
func CheckKind(token store.HashedToken, kind, action string) error {
	if !token.Scoped || slices.ContainsFunc(token.Scopes, func(s scope.Scope) bool { return s.Kind == kind }) {
		return nil
	}
	return outOfScope(token, action, fmt.Sprintf("it has no scope that starts with %s:", kind))
}

func outOfScope(token store.HashedToken, action, reason string) error {
	return reject.Errorf(reject.OutOfScope, "the token %q may not %s: %s", token.Name, action, reason)
}

func lacksScope(kind, name string) string {
	return "it has no scope that covers " + spell(kind, name)
}

// spell returns the narrowest scope that covers a name, fit for a message.
func spell(kind, name string) string {
	return fmt.Sprintf("%.40s:%.300s", text.Printable(kind), text.Printable(name))
}
