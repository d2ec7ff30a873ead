package access

import (
	"cmp"
	"context"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A Survey says where the log has met the keys that a submission affects as a whole; see [affectedKey].
// A key may have signed in very many histories, so they are read before the commit, while other writes
// go on. The [Gate] then reads only the leaves that have come since. A Survey is immutable.
type Survey struct {
	size uint64            // of the log that was read
	keys map[string]keyUse // by reference; a key that is known only by its reference is left out
}

// A Surveyor makes surveys of one log.
type Surveyor struct {
	Store  *store.Store
	Latest func(context.Context) (*view.View, error)
}

// Survey prepares the check of a token's verified records. For most submissions it reads nothing.
func (s Surveyor) Survey(ctx context.Context, token store.HashedToken, records []record.Record) (Survey, error) {
	if !token.Scoped {
		return Survey{}, nil
	}
	var affecting []*record.Header
	for _, r := range records {
		if affectedKey(r.Header()) != "" {
			affecting = append(affecting, r.Header())
		}
	}
	if affecting == nil {
		return Survey{}, nil
	}
	v, err := s.Latest(ctx)
	if err != nil {
		return Survey{}, err
	}
	known, err := knownKeys(ctx, v, token, records, affecting)
	if err != nil {
		return Survey{}, err
	}
	reserved, err := s.reservedHistories(ctx)
	if err != nil {
		return Survey{}, err
	}

	survey := Survey{size: v.Size(), keys: map[string]keyUse{}}
	for _, h := range affecting {
		ref := affectedKey(h)
		key, isKnown := known[ref]
		if _, done := survey.keys[ref]; done || !isKnown {
			continue
		}
		use := keyUse{key: key, ref: ref, reserved: reserved[key]}
		if !token.Covers(record.KindKey, key.String()) {
			if err := use.read(ctx, v, token); err != nil {
				return Survey{}, err
			}
		}
		survey.keys[ref] = use
	}
	return survey, nil
}

// knownKeys returns, by reference, the keys that some records can be affecting. A ledger's report gives
// only a reference. Its key is then one that has signed in the submission or in the actor's own history.
func knownKeys(ctx context.Context, v *view.View, token store.HashedToken, records []record.Record, affecting []*record.Header) (map[string]signing.Key, error) {
	known := map[string]signing.Key{}
	add := func(h *record.Header) {
		for _, key := range keysIn(h) {
			known[key.Ref()] = key
		}
	}
	for _, r := range records {
		add(r.Header())
	}
	for _, s := range token.Scopes {
		if key, whole := s.Key(); whole {
			known[key.Ref()] = key
		}
	}
	walked := map[schema.History]bool{}
	for _, h := range affecting {
		head, logged := v.Heads.Index(h.History.Key())
		if _, isKnown := known[affectedKey(h)]; isKnown || !logged || walked[h.History] {
			continue
		}
		walked[h.History] = true
		for next := &head; next != nil; {
			e, err := v.Leaf(ctx, *next)
			if err != nil {
				return nil, err
			}
			opened, err := kinds.Open(e.Leaf)
			if err != nil {
				return nil, err
			}
			add(opened.Header())
			next = e.Leaf.Previous
		}
	}
	return known, nil
}

// reservedHistories returns, by key, the diaries and the histories of events that some token's
// scope names in full. Such a history is that token's even before its first record.
func (s Surveyor) reservedHistories(ctx context.Context) (map[signing.Key][]schema.History, error) {
	tokens, err := s.Store.Tokens(ctx)
	reserved := map[signing.Key][]schema.History{}
	for _, t := range tokens {
		for _, limit := range t.Scopes {
			if key, whole := limit.Key(); whole && kinds.NamedByKey(limit.Kind) {
				reserved[key] = append(reserved[key], schema.History{Kind: limit.Kind, Subject: limit.Prefix})
			}
		}
	}
	return reserved, err
}

// A keyUse is where a log has met one key, as far as that matters to one token.
type keyUse struct {
	key      signing.Key
	ref      string
	reserved []schema.History // see [Surveyor.reservedHistories]
	first    *appearance      // the earliest in the log
	// unsettled are the histories in which the key has signed or which a statement has
	// given it, less those that the token's scopes cover by their subjects.
	unsettled []schema.History
}

// An appearance is a leaf that has a key in it, or the key's reference.
type appearance struct {
	index   uint64
	history schema.History
}

// read notes the key's uses in a view. It stops at one that is sure to be outside the token's scopes.
func (u *keyUse) read(ctx context.Context, v *view.View, token store.HashedToken) error {
	var openErr error
	err := v.EachUseOfKey(ctx, u.key, func(e rules.Entry) bool {
		var opened record.Record
		opened, openErr = kinds.Open(e.Leaf)
		if openErr != nil {
			return false
		}
		u.note(token, e, opened.Header())
		return len(u.unsettled) == 0 || isOwnHistory(u.unsettled[len(u.unsettled)-1])
	})
	return cmp.Or(err, openErr)
}

// note adds a leaf in which the key appears.
//
// A ledger's rotation names its new key without that key's consent. If that always counted as a
// use, anyone could keep a team from revoking its own key. So it counts only as the first appearance.
func (u *keyUse) note(token store.HashedToken, e rules.Entry, h *record.Header) {
	history := e.Leaf.History()
	if history.Kind == record.KindKey { // A key's revocations are about that key alone.
		return
	}
	if u.first == nil || e.Index < u.first.index {
		u.first = &appearance{index: e.Index, history: history}
	}
	covered := !isOwnHistory(history) && token.Covers(history.Kind, history.Subject)
	if !covered && slices.Contains(keysIn(h), u.key) {
		u.unsettled = append(u.unsettled, history)
	}
}

// keysIn returns the keys that a record shows in full: its signer's and, for a statement,
// any key that it brings in, and the first key of the history that it joins.
func keysIn(h *record.Header) []signing.Key {
	keys := []signing.Key{h.Key}
	if h.Statement != nil {
		keys = append(keys, h.Statement.Key)
		if first, err := signing.ParseKey(h.History.Subject); err == nil && kinds.NamedByKey(h.History.Kind) {
			keys = append(keys, first)
		}
	}
	return slices.DeleteFunc(keys, func(key signing.Key) bool { return key == signing.Key{} })
}
