package diaries

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strconv"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// describeAsSigned describes a signed entry without the statements that retag it.
func (k *Keeper) describeAsSigned(ctx context.Context, token store.HashedToken, entry *openedLeaf) (*Description, error) {
	d, err := k.describeLeaf(ctx, token, entry)
	if err != nil {
		return nil, err
	}
	if _, err := k.addStanding(ctx, d, entry); err != nil {
		return nil, err
	}
	return d, nil
}

// describeCurrent describes a signed entry with the tags and importance that its owner last gave it.
func (k *Keeper) describeCurrent(ctx context.Context, token store.HashedToken, entry *openedLeaf) (*Description, error) {
	d, err := k.describeLeaf(ctx, token, entry)
	if err != nil {
		return nil, err
	}
	s, err := k.addStanding(ctx, d, entry)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(k.retag(ctx, token, d, s.theft, "tags"), k.retag(ctx, token, d, s.theft, "importance")); err != nil {
		return nil, err
	}
	return d, nil
}

// describeLeaf describes a signed entry from its leaf and its stored content alone.
func (k *Keeper) describeLeaf(ctx context.Context, token store.HashedToken, entry *openedLeaf) (*Description, error) {
	h := entry.record.Header()
	fields, err := moltnet.PublicFieldsOf(entry.record)
	if err != nil {
		return nil, err
	}
	content, err := k.readableContent(ctx, token, entry)
	if err != nil {
		return nil, err
	}
	d := &Description{
		ID:               fields.ID,
		Type:             fields.Type,
		Importance:       defaultImportance,
		ContentHash:      fields.ContentHash,
		ContentSignature: new(base64.StdEncoding.EncodeToString(fields.Signature)),
		SigningNonce:     fields.Nonce,
		CreatedAt:        entry.Leaf.Time,
		UpdatedAt:        entry.Leaf.Time,
		Index:            &entry.Index,
		RecordID:         h.ID,
		Erased:           content.Erased,
	}
	d.setAuthor(h.Key)
	if content.Data != nil {
		text, ok := moltnet.ParseHashed(content.Data)
		if !ok || !content.Matches {
			return nil, reject.DamagedContent(entry.Index)
		}
		d.setText(text)
	}
	if importance, err := strconv.Atoi(string(content.Extra)); err == nil {
		d.Importance = importance
	}
	return d, nil
}

// readableContent returns the content of an entry or a statement, less what the token may not read.
// A leaf is public. Without this, anyone who may write could send it again and be told the text.
func (k *Keeper) readableContent(ctx context.Context, token store.HashedToken, leaf *openedLeaf) (view.CheckedContent, error) {
	content, err := k.Sequencer.View().Content(ctx, leaf.record.Header())
	if err != nil {
		return view.CheckedContent{}, err
	}
	grant, err := access.Read(ctx, k.Store, token, leaf.Entry, leaf.record.Header())
	if reject.Is(err, reject.Forbidden, reject.OutOfScope, reject.NotOwn) {
		return view.CheckedContent{Erased: content.Erased}, nil
	}
	if !grant.Extra {
		content.Extra = nil
	}
	return content, err
}

// A standing is what later leaves say about a signed entry as a whole.
type standing struct {
	theft        *view.Theft // It is nil unless some key of the entry's diary is revoked.
	suspect      bool        // A thief may have signed the entry.
	supersededBy *string     // It is the id of the entry that supersedes this one, or nil.
}

func (k *Keeper) standingOf(ctx context.Context, entry *openedLeaf) (standing, error) {
	theft, err := k.Sequencer.View().Theft(ctx, entry.Leaf.History())
	if err != nil {
		return standing{}, err
	}
	supersededBy, err := k.supersededBy(ctx, theft, entry.Leaf.ID)
	if err != nil {
		return standing{}, err
	}
	suspect := theft != nil && theft.Leaf(inquiry.NewNoted(entry.Index, entry.Leaf, entry.record)) != ""
	return standing{theft: theft, suspect: suspect, supersededBy: supersededBy}, nil
}

// addStanding puts an entry's standing into its description, and returns it.
func (k *Keeper) addStanding(ctx context.Context, d *Description, entry *openedLeaf) (standing, error) {
	s, err := k.standingOf(ctx, entry)
	d.Suspect, d.SupersededBy = s.suspect, s.supersededBy
	return s, err
}

// supersededBy returns the id of the entry that supersedes a record, or nil. It ignores a statement that a thief may have made.
func (k *Keeper) supersededBy(ctx context.Context, theft *view.Theft, recordID schema.Hash) (*string, error) {
	supersedes := func(n inquiry.Noted) bool { return n.Action == record.Supersede && n.Statement.Record == recordID }
	if theft != nil && !slices.ContainsFunc(theft.Sound, supersedes) {
		return nil, nil
	}
	id, err := k.state(ctx, moltnet.SupersededKey(recordID))
	if id == nil {
		return nil, err
	}
	newer, err := k.openByID(ctx, id)
	if err != nil {
		return nil, err
	}
	fields, err := moltnet.PublicFieldsOf(newer.record)
	if err != nil {
		return nil, err
	}
	return &fields.ID, nil
}

// retag applies the latest statement about one field, which is "tags" or "importance". If the statement's
// values were never sent, have been erased or are not for this token to read, the field is cleared, since
// its old value is known to be wrong.
func (k *Keeper) retag(ctx context.Context, token store.HashedToken, d *Description, theft *view.Theft, field string) error {
	id, err := k.lastChange(ctx, theft, d.RecordID, field)
	if id == nil {
		return err
	}
	statement, err := k.openByID(ctx, id)
	if err != nil {
		return err
	}
	content, err := k.readableContent(ctx, token, statement)
	if err != nil {
		return err
	}
	var values record.Values
	if content.Data != nil {
		if !content.Matches || detcbor.Unmarshal(content.Data, &values) != nil {
			return reject.DamagedContent(statement.Index)
		}
	}
	switch {
	case field == "importance":
		d.Importance = cmp.Or(values.Importance, defaultImportance)
	case values.Tags != nil:
		d.Tags = *values.Tags
	default:
		d.Tags = nil
	}
	if statement.Leaf.Time.After(d.UpdatedAt) {
		d.UpdatedAt = statement.Leaf.Time
	}
	return nil
}

// lastChange returns the id of the latest statement that changes a field of a
// record, or nil. It ignores statements that a thief may have made.
func (k *Keeper) lastChange(ctx context.Context, theft *view.Theft, recordID schema.Hash, field string) ([]byte, error) {
	if theft == nil {
		return k.state(ctx, moltnet.ChangedKey(recordID, field))
	}
	for _, n := range slices.Backward(theft.Sound) {
		if n.Statement.Record == recordID && slices.Contains(n.Statement.Changes, field) {
			return n.ID[:], nil
		}
	}
	return nil, nil
}
