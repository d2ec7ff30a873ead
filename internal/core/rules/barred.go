package rules

import (
	"cmp"
	"errors"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// A key that a ledger has reported as compromised is barred: the log takes nothing more under
// it, for any actor and in any kind. That is not a rule of format 1, which refuses the key for
// the reporting actor only. So it applies when a record is submitted, and never in a replay.

// anyBarredKey is set once some key is barred. Until then, no record costs a look-up of its own.
var anyBarredKey = StateKey("", "barred")

func barredKey(ref string) schema.Hash { return StateKey("", "barred "+ref) }

// Bar implements record.State.
func (s state) Bar(ref string) {
	for _, key := range []schema.Hash{anyBarredKey, barredKey(ref)} {
		s.batch.set(key, []byte{1})
		s.batch.Writes[len(s.batch.Writes)-1].Optional = true
	}
}

// Submit is Append for a record that is new to the log. It also refuses one under a barred key or
// against a [record.Restricted]'s condition, and it tries any other form of the record that a refusal offers.
func (b *Batch) Submit(r record.Record, submitter string, now time.Time) (Entry, error) {
	err := b.checkNotBarred(r.Header())
	if restricted, ok := r.(record.Restricted); ok && err == nil {
		err = restricted.CheckNew(state{b, r.Header().Kind()})
	}
	if err != nil {
		return Entry{}, cmp.Or(b.checkRunning(r.Header()), err)
	}
	entry, err := b.Append(r, submitter, now)
	if fault, ok := errors.AsType[*record.Fault](err); ok && fault.Instead != nil {
		return b.Append(fault.Instead, submitter, now)
	}
	return entry, err
}

// checkNotBarred leaves a barred key one thing to sign: its own revocation.
func (b *Batch) checkNotBarred(h *record.Header) error {
	operators := h.ByOperator() && (h.Statement != nil || h.AboutKey)
	if !h.Signed() || operators || h.History.Kind == record.KindKey {
		return nil
	}
	if some, err := b.anyBarred(); err != nil || !some {
		return err
	}
	if barred, err := b.Get(barredKey(h.Key.Ref())); err != nil || barred == nil {
		return err
	}
	const problem = "is signed by a key that a ledger's rotation has revoked as compromised"
	if h.AboutKey {
		return record.NeedsOperator(record.CodeNeedsOperator, "%s %s, so it needs the admin token", h.Place, problem)
	}
	return refuse(h, "revoked", "of %s %s; the log takes nothing more under that key", text.Printable(h.History.Subject), problem)
}

// anyBarred asks the past once for the whole batch.
func (b *Batch) anyBarred() (bool, error) {
	if _, written := b.written[anyBarredKey]; written {
		return true, nil
	}
	if b.barredBefore == nil {
		value, err := b.past.State(anyBarredKey)
		if err != nil {
			return false, err
		}
		b.barredBefore = new(value != nil)
	}
	return *b.barredBefore, nil
}
