package sequencer

import (
	"cmp"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
)

// addContent adds a record's content to the batch. A duplicate's content is kept too, since the record
// may first have come without it. If the token will need it to read that content, it is noted as a sender.
func (b *batch) addContent(rec record.Record, p Placement, token store.HashedToken) error {
	h := rec.Header()
	c := store.Content{Record: h.ID, Extra: h.Extra, Data: rec.Content()}
	if s := h.Statement; s != nil {
		c.About = s.Record
	}
	// A blob's bytes are stored already. Its record is made only from an upload of them all.
	if c.Data == nil && h.Kind() != blob.Name {
		return nil
	}
	if p.Duplicate {
		first, err := kinds.Open(p.Leaf)
		if err != nil || *first.Header().KeptHash() != *h.KeptHash() { // a rewrapped event is not what the leaf names
			return err
		}
	}
	wanted, err := b.wants(c, p)
	if err != nil {
		return err
	}
	if wanted {
		b.kept[h.ID] = true
		b.content = append(b.content, c)
	}
	if token.ReadsOnlyOwn() {
		b.senders = append(b.senders, store.Sender{Record: h.ID, Token: token.Name, Supplied: wanted})
	}
	return nil
}

// wants reports whether content is to be stored. It is not if the log has it already, or has erased it.
func (b *batch) wants(c store.Content, p Placement) (bool, error) {
	if c.Data == nil || b.kept[c.Record] {
		return false, nil
	}
	if !p.Duplicate {
		return true, nil
	}
	has, hasErr := b.past.sequencer.store.HasContent(b.past.ctx, c.Record)
	erased, erasedErr := b.Get(rules.ErasedKey(c.Record))
	withOther, otherErr := b.Get(rules.ErasedKey(c.About))
	return !has && erased == nil && withOther == nil, cmp.Or(hasErr, erasedErr, otherErr)
}

// checkErasesPayload rejects the erasure of a chain's entry whose payload the log has never had. The rules allow
// that, since no leaf shows what was sent. But it would erase nothing, and cost a leaf of format 2.
func (b *batch) checkErasesPayload(h *record.Header) error {
	s := h.Statement
	if s == nil || s.Action != record.Erase || s.Kind != kinds.TrustChain.Name || b.kept[s.Record] {
		return nil
	}
	if erased, err := b.Get(rules.ErasedKey(s.Record)); err != nil || erased != nil { // The store may have been rebuilt since.
		return err
	}
	if has, err := b.past.sequencer.store.HasContent(b.past.ctx, s.Record); err != nil || has {
		return err
	}
	return record.Faultf(record.Conflict, "no-content", "%s is about an entry that was logged without its payload: all of it is in its leaf, which cannot be erased", h.Place)
}
