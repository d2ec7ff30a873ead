package ledger

import "example.com/pinlog/internal/core/record"

var _ record.Attributed = (*entry)(nil)

func (e *entry) ActorID() string {
	if e.content == nil {
		return ""
	}
	return split(string(e.content[1:]))[atActor]
}

func (e *entry) BindsKey(state record.State) (bool, error) {
	if e.public.Actor == "" || !e.public.signed() {
		return false, nil
	}
	_, hasHadKey, err := keyring{state, e.public.Actor}.current()
	return !hasHadKey, err
}

func (e *entry) SharesNumbers(state record.State) (bool, error) {
	if e.header.Sibling == nil {
		return false, nil
	}
	own, err := state.Get(e.ownSeqKey())
	return own != nil, err
}
