package record

// An Attributed is a [Record] of a [KeyKeeper], whose keys belong to actors and not to histories. Its
// methods tell the log whom a new record would affect. No rule depends on them, and they change no state.
type Attributed interface {
	Record
	// ActorID returns the actor's id, of which [Header.Actor] is a hash. It is part of the content, and is empty without that.
	ActorID() string
	// BindsKey reports whether logging the record would give its actor a first key.
	BindsKey(state State) (bool, error)
	// SharesNumbers reports whether the actor whose own subject the record is in, if there is one,
	// has entries of its own that are numbered together with the record. See [Header.Sibling].
	SharesNumbers(state State) (bool, error)
}
