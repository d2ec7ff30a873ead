package access

import (
	"context"
	"fmt"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/scope"
	"example.com/pinlog/schema"
)

// isOwnHistory reports whether a history is a ledger actor's own. Its subject is a hash of the
// actor's id, which no prefix could usefully match. So the actor's scope covers it.
func isOwnHistory(h schema.History) bool {
	kind, err := kinds.Named(h.Kind)
	return err == nil && kind.ShowsAll(h)
}

// checkLedgerEntry requires the scope of the entry's tenant and subject. It also requires the scope
// of any actor whose key the entry binds or changes, or whose own entries share its numbers.
func (g *Gate) checkLedgerEntry(ctx context.Context, entry record.Attributed, action string) error {
	h := entry.Header()
	if h.InOwnHistory() {
		return g.checkOwnEntry(entry, action)
	}
	if err := CheckHistory(g.Token, h.History, action); err != nil {
		return err
	}
	state := g.Batch.State(h.Kind())
	binds, err := entry.BindsKey(state)
	if err != nil {
		return err
	}
	if binds && !g.Token.Covers(scope.Actor, entry.ActorID()) {
		return outOfScope(g.Token, action+", which would give its actor a first key", lacksScope(scope.Actor, entry.ActorID()))
	}
	shares, err := entry.SharesNumbers(state)
	if err != nil || !shares {
		return err
	}
	lack, err := g.lacksActor(ctx, *h.Sibling)
	if err != nil || lack == "" {
		return err
	}
	return outOfScope(g.Token, action+", which shares its numbers with an actor's own entries", lack)
}

// checkOwnEntry is checkLedgerEntry for an entry in its actor's own history, such as a rotation.
func (g *Gate) checkOwnEntry(entry record.Attributed, action string) error {
	if !g.Token.Covers(scope.Actor, entry.ActorID()) {
		return outOfScope(g.Token, action+", which is in its actor's own history", lacksScope(scope.Actor, entry.ActorID()))
	}
	return CheckHistory(g.Token, *entry.Header().Sibling, action)
}

// lacksActor is [Gate.lacks] for an actor's own history. It does not show the actor's id, which is content.
func (g *Gate) lacksActor(ctx context.Context, own schema.History) (string, error) {
	if _, known := g.actors[own]; !known {
		id, err := g.actorID(ctx, own)
		if err != nil {
			return "", err
		}
		if g.actors == nil {
			g.actors = map[schema.History]string{}
		}
		g.actors[own] = id
	}
	if g.Token.Covers(scope.Actor, g.actors[own]) {
		return "", nil
	}
	return fmt.Sprintf("it has no scope actor:PREFIX that covers the actor whose own subject is %.40s", text.Printable(own.Subject)), nil
}

// actorID reads an actor's id from the content of the latest entry in its own history that has
// any. It returns "" if none has, and only the scope of all actors covers that.
func (g *Gate) actorID(ctx context.Context, own schema.History) (string, error) {
	kind, err := kinds.Named(own.Kind)
	if err != nil {
		return "", err
	}
	head, ok := g.Batch.Heads.Index(own.Key())
	if !ok {
		return "", nil
	}
	for next := &head; next != nil; {
		e, err := g.leaf(ctx, *next)
		if err != nil {
			return "", err
		}
		next = e.Leaf.Previous
		if e.Leaf.Kind != own.Kind {
			continue
		}
		opened, err := kinds.Open(e.Leaf)
		if err != nil {
			return "", err
		}
		content, err := g.content(ctx, opened.Header())
		if err != nil {
			return "", err
		}
		if content == nil {
			continue
		}
		whole, err := kind.Format.(record.Reopener).Reopen(opened, content)
		if err != nil {
			return "", err
		}
		return whole.(record.Attributed).ActorID(), nil
	}
	return "", nil
}

// content returns a record's content, from the batch or from the store. It returns nil if that is absent, erased or damaged.
func (g *Gate) content(ctx context.Context, h *record.Header) ([]byte, error) {
	for _, c := range g.Content {
		if c.Record == h.ID {
			return c.Data, nil
		}
	}
	stored, err := g.View.Content(ctx, h)
	if err != nil || !stored.Matches {
		return nil, err
	}
	return stored.Data, nil
}
