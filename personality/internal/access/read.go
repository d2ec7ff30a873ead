package access

import (
	"context"
	"fmt"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
)

// A Grant is a token's leave to read one record's content.
type Grant struct {
	// Extra says that it may also read the unsigned values that are stored with the content. To send
	// a copy of the content proves knowledge of that, but not of the values that another token sent first.
	Extra bool
}

// Read decides whether a token may read the content of the record in a leaf, whose header is h. If
// not, it returns a [*reject.Error] whose code is Forbidden, OutOfScope or NotOwn. The answer does not
// depend on whether the log holds the content.
func Read(ctx context.Context, s *store.Store, token store.HashedToken, e rules.Entry, h *record.Header) (Grant, error) {
	if !token.Has(store.ReadContent | store.ReadOwn) {
		return Grant{}, reject.Errorf(reject.Forbidden, "the token %q has neither the right read-content nor read-own", token.Name)
	}
	history := e.Leaf.History()
	if h.InOwnHistory() { // An actor's own entry is also an entry of one tenant, whose data it is.
		history = *h.Sibling
	}
	action := fmt.Sprintf("read the content of leaf %d", e.Index)
	if err := CheckHistory(token, history, action); err != nil {
		return Grant{}, err
	}
	if token.Has(store.ReadContent) {
		return Grant{Extra: true}, nil
	}
	sender, err := s.Sender(ctx, h.ID, token.Name)
	if err != nil {
		return Grant{}, err
	}
	if sender == nil {
		return Grant{}, NotOwn(token, action)
	}
	return Grant{Extra: sender.Supplied}, nil
}

// NotOwn returns the error for a read of what the token has not sent. The action completes "the token may not".
func NotOwn(token store.HashedToken, action string) error {
	return reject.Errorf(reject.NotOwn, "the token %q may not %s: it has the right read-own, and did not send that content; "+
		"use a token with read-content", token.Name, action)
}
