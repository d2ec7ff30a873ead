package access

import (
	"context"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A Gate holds the records of one submission to its token's scopes, in one commit. The context that its
// methods get must be that commit's, so that nothing can change between a check and the record's leaf.
type Gate struct {
	Token   store.HashedToken
	Survey  Survey          // of the submission
	View    *view.View      // the log before the batch
	Batch   *rules.Batch    // what the commit has added so far
	Content []store.Content // what it will store for those records

	actors map[schema.History]string // the ids that have been read, by their actors' own histories
	uses   map[string]*keyUse        // the survey's, with later leaves added
	read   uint64                    // how many of the log's leaves uses covers
}

// Check returns a [*reject.Error] unless the token's scopes cover all that a record can affect. The
// record must have been verified, and need not be new. Any other error is a failure of the store.
func (g *Gate) Check(ctx context.Context, r record.Record) error {
	if !g.Token.Scoped {
		return nil
	}
	action := "submit " + r.Header().Place
	if err := g.checkHome(ctx, r, action); err != nil {
		return err
	}
	if ref := affectedKey(r.Header()); ref != "" {
		return g.checkKey(ctx, ref, action)
	}
	return nil
}

// checkHome requires the scopes of the history that a record joins, and of those that are tied to that one.
func (g *Gate) checkHome(ctx context.Context, r record.Record, action string) error {
	h := r.Header()
	if h.Statement != nil {
		return g.checkStatement(ctx, h, action)
	}
	if entry, ok := r.(record.Attributed); ok {
		return g.checkLedgerEntry(ctx, entry, action)
	}
	home, err := g.Batch.Home(h)
	if err != nil {
		return err
	}
	if err := CheckHistory(g.Token, home, action); err != nil {
		return err
	}
	// The log takes a chain's first entry under one DID only. Nothing signed names the chain of a
	// delegated one, so it may be the start of its actor's own chain, which could then never be logged.
	if h.Link != nil && h.Link.Seq == 0 && h.Actor != "" {
		actorsChain := schema.History{Kind: home.Kind, Subject: h.Actor}
		return CheckHistory(g.Token, actorsChain, action+", which could also start the chain of its actor_did")
	}
	return nil
}

// checkStatement requires the scope of the history that a statement joins.
func (g *Gate) checkStatement(ctx context.Context, h *record.Header, action string) error {
	if h.Action == record.Revoke { // Its history is its key's, which checkKey judges.
		return nil
	}
	lack, err := g.lacks(ctx, h.History)
	if err != nil || lack == "" {
		return err
	}
	return outOfScope(g.Token, action, lack)
}

// lacks says which scope the token lacks for a history, as a clause. It returns "" if the token reaches the history.
func (g *Gate) lacks(ctx context.Context, h schema.History) (string, error) {
	switch {
	case isOwnHistory(h):
		return g.lacksActor(ctx, h)
	case g.Token.Covers(h.Kind, h.Subject):
		return "", nil
	}
	return lacksScope(h.Kind, h.Subject), nil
}

// leaf returns the leaf at an index, in the batch or before it.
func (g *Gate) leaf(ctx context.Context, index uint64) (rules.Entry, error) {
	if index >= g.View.Size() {
		return g.Batch.Entries[index-g.View.Size()], nil
	}
	return g.View.Leaf(ctx, index)
}
