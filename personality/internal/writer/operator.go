package writer

import (
	"context"
	"errors"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
)

// checkOperator rejects the operator's statements unless the token has the admin right.
func checkOperator(token store.HashedToken, records []record.Record) error {
	if token.Has(store.Admin) {
		return nil
	}
	for _, r := range records {
		statement := r.Header().Statement
		if statement != nil && statement.Operator {
			return reject.Errorf(reject.Forbidden, "the operator's statements need a token with the admin right")
		}
	}
	return nil
}

// maxRefusals is how often the rules may ask one submission for an endorsement before all the rest of it
// is endorsed. Each refusal costs the sequencer a pass over the submission, while other writes wait.
const maxRefusals = 16

// appendEndorsing logs records. If the token has the admin right and the rules require the operator's
// endorsement of a record, it signs that and tries again.
//
// The log's key may be in a slow hardware token. So it signs nothing in advance, and never while the sequencer waits.
func (w *Writer) appendEndorsing(ctx context.Context, token store.HashedToken, records []record.Record) ([]sequencer.Placement, error) {
	survey, err := access.Surveyor{Store: w.Store, Latest: w.Sequencer.Latest}.Survey(ctx, token, records)
	if err != nil {
		return nil, err
	}
	for refusals := 1; ; refusals++ {
		placements, err := w.Sequencer.Append(token, records, survey)
		refusal, refused := errors.AsType[*sequencer.Refusal](err)
		if !refused || !refusal.Liftable || !token.Has(store.Admin) || !awaitsEndorsement(records[refusal.Position]) {
			return placements, err
		}
		records = slices.Clone(records) // The sequencer and the caller keep theirs.
		rest := records[refusal.Position:]
		choose := likelyRefused
		if refusals > maxRefusals {
			choose = allAwaiting
		}
		for _, i := range choose(rest) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if rest[i], err = w.endorse(rest[i]); err != nil {
				return nil, err
			}
		}
	}
}

// likelyRefused returns the positions of the first record, which the rules have refused, and of those
// that they will refuse for the same reason: the ones with its actor and key, until that actor's key changes.
func likelyRefused(records []record.Record) []int {
	first, positions := records[0].Header(), []int{0}
	for i, r := range records {
		h := r.Header()
		if h.Actor == first.Actor && h.AboutKey {
			break
		}
		if i > 0 && h.Actor == first.Actor && h.Key == first.Key && awaitsEndorsement(r) {
			positions = append(positions, i)
		}
	}
	return positions
}

// allAwaiting returns the positions of all the records that could be endorsed, and are not.
func allAwaiting(records []record.Record) (positions []int) {
	for i, r := range records {
		if awaitsEndorsement(r) {
			positions = append(positions, i)
		}
	}
	return positions
}

// awaitsEndorsement reports whether a record can carry an endorsement. A [sequencer.Vouched] has one, and cannot.
func awaitsEndorsement(r record.Record) bool {
	e, ok := r.(record.Endorsable)
	return ok && e.Endorsable()
}

// endorse pairs a record with a copy that carries the operator's endorsement. The sequencer chooses between the two.
func (w *Writer) endorse(r record.Record) (record.Record, error) {
	signature, err := w.Operator.Sign(record.Endorsement(w.Origin, r.Header().ID))
	if err != nil {
		return nil, err
	}
	return sequencer.Vouched{Record: r, Endorsed: r.(record.Endorsable).Endorsed(signature)}, nil
}
