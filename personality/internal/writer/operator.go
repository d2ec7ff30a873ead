package writer

import (
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
)

// checkScope rejects the operator's statements unless the token has the admin right.
func checkScope(token store.HashedToken, records []record.Record) error {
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

// endorse returns the records to sequence. If the token has the admin right, each record that can
// carry the operator's endorsement is paired with a copy that does. The sequencer chooses between the two.
func (w *Writer) endorse(token store.HashedToken, records []record.Record) ([]record.Record, error) {
	if !token.Has(store.Admin) {
		return records, nil
	}
	endorsed := slices.Clone(records)
	for i, r := range records {
		e, ok := r.(record.Endorsable)
		if !ok || !e.Endorsable() {
			continue
		}
		signature, err := w.Operator.Sign(record.Endorsement(w.Origin, r.Header().ID))
		if err != nil {
			return nil, err
		}
		endorsed[i] = sequencer.Vouched{Record: r, Endorsed: e.Endorsed(signature)}
	}
	return endorsed, nil
}
