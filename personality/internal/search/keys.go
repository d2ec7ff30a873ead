package search

import (
	"context"
	"regexp"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
)

var armour = regexp.MustCompile(`(?s)^-----BEGIN PUBLIC KEY-----(.*)-----END PUBLIC KEY-----$`)

// key reads the text as a public key in any spelling. That includes PEM that
// has lost its line ends, as it does when it is pasted into a field of one line.
func (q query) key() (signing.Key, bool) {
	text := q.text
	if match := armour.FindStringSubmatch(text); match != nil {
		text = strings.Join(strings.Fields(match[1]), "")
	}
	key, err := signing.ReadKey(text)
	return key, err == nil
}

// revocation finds the latest statement that revokes a key. That is the one that reaches furthest back.
func (q query) revocation(ctx context.Context) (Group, error) {
	key, ok := q.key()
	if !ok {
		return Group{}, nil
	}
	return one(q.view.HeadOf(ctx, record.KeyHistory(key)))
}

// compromises finds the ledger rotations that report a key as compromised.
func (q query) compromises(ctx context.Context) (Group, error) {
	key, ok := q.key()
	if !ok {
		return Group{}, nil
	}
	reports, err := q.view.Compromises(ctx, key, q.most)
	return Group{Entries: reports}, err
}

// byKey finds the histories in which a key has signed, or which it holds or has held.
func (q query) byKey(ctx context.Context) (g Group, err error) {
	key, ok := q.key()
	if !ok {
		return Group{}, nil
	}
	for h, err := range q.view.HistoriesOfKey(ctx, key) {
		if err != nil {
			return Group{}, err
		}
		head, err := q.view.HeadOf(ctx, h)
		if err != nil {
			return Group{}, err
		}
		g.Entries = append(g.Entries, head)
		if len(g.Entries) == q.most {
			break
		}
	}
	return g, nil
}
