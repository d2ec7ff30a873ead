package access

import (
	"context"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// affectedKey returns the reference of the key that a record affects in every history, or "". There are three such records:
//
//   - A revocation ends a key, and puts in doubt what it has signed.
//   - A ledger's report of a compromise bars a key from the whole log.
//   - A rotation of a history that is named by a key takes the new key from any history that it could have named.
func affectedKey(h *record.Header) string {
	switch s := h.Statement; {
	case h.Change != nil && h.Change.Compromised:
		return h.Change.Previous
	case s == nil || s.Operator: // No scoped token may send the operator's statements.
		return ""
	case s.Action == record.Revoke:
		return h.Key.Ref()
	case s.Action == record.Rotate && kinds.NamedByKey(s.Kind):
		return s.Key.Ref()
	}
	return ""
}

// checkKey requires that a key is the token's to affect. That is so if a scope of the kind
// "key" covers it, or if the scopes cover every history in which it has signed or that it holds.
func (g *Gate) checkKey(ctx context.Context, ref, action string) error {
	surveyed, known := g.Survey.keys[ref]
	switch {
	case !known && g.Token.Covers(record.KindKey, ""), known && g.Token.Covers(record.KindKey, surveyed.key.String()):
		return nil
	case !known:
		return outOfScope(g.Token, action, fmt.Sprintf("the key with the reference %s has not signed in this actor's own history, "+
			"so it may be anyone's. Use a token with the scope key:KEY for that key, or one without scopes", ref))
	}
	if err := g.readSinceSurvey(ctx); err != nil {
		return err
	}
	histories, err := g.historiesToCover(g.uses[ref])
	if err != nil {
		return err
	}
	for _, h := range histories {
		lack, err := g.lacks(ctx, h)
		if err != nil {
			return err
		}
		if lack != "" {
			return outOfScope(g.Token, action, fmt.Sprintf("that would affect its key in another history, and %s. "+
				"Use a token with the scope %s, or one without scopes", lack, spell(record.KindKey, surveyed.key.String())))
		}
	}
	return nil
}

// historiesToCover returns those histories of a key that may be outside the token's scopes.
func (g *Gate) historiesToCover(use *keyUse) ([]schema.History, error) {
	histories := slices.Clone(use.unsettled)
	if use.first != nil {
		histories = append(histories, use.first.history)
	}
	for _, named := range use.reserved {
		home, err := g.Batch.Home(&record.Header{History: named})
		if err != nil {
			return nil, err
		}
		histories = append(histories, home)
	}
	return histories, nil
}

// readSinceSurvey brings g.uses up to the end of the batch. It reads each leaf once, however often it is called.
func (g *Gate) readSinceSurvey(ctx context.Context) error {
	if g.uses == nil {
		g.uses, g.read = map[string]*keyUse{}, g.Survey.size
		for ref, use := range g.Survey.keys {
			use.unsettled = slices.Clone(use.unsettled)
			g.uses[ref] = &use
		}
	}
	for ; g.read < g.Batch.Heads.Size; g.read++ {
		e, err := g.leaf(ctx, g.read)
		if err != nil {
			return err
		}
		if e.Leaf.Kind == schema.KindSeal {
			continue
		}
		opened, err := kinds.Open(e.Leaf)
		if err != nil {
			return err
		}
		for _, ref := range referencesIn(opened.Header()) {
			if use := g.uses[ref]; use != nil {
				use.note(g.Token, e, opened.Header())
			}
		}
	}
	return nil
}

// referencesIn returns the references of all the keys that appear in a record.
func referencesIn(h *record.Header) (refs []string) {
	for _, key := range keysIn(h) {
		refs = append(refs, key.Ref())
	}
	if h.Change != nil {
		refs = append(refs, h.Change.Next)
	}
	return refs
}
