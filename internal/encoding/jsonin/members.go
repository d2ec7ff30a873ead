package jsonin

import "iter"

// Members yields the members of the JSON object with which data starts, in order and with any repeated
// names. It stops at the first that is not well formed, so data may be only the start of an object.
// It is for describing other programs' messages. Use [Value.Object] for whatever decides a verdict.
func Members(data []byte) iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		r := open(data)
		defer r.close()
		if start, err := r.decoder.ReadToken(); err != nil || start.Kind() != '{' {
			return
		}
		for r.decoder.PeekKind() == '"' {
			name, err := r.next()
			if err != nil {
				return
			}
			value, err := r.next()
			if err != nil || !yield(string(unquote(name)), value) {
				return
			}
		}
	}
}

// Member returns the last value that [Members] yields for a name, or nil.
func Member(data []byte, name string) (last Value) {
	for other, value := range Members(data) {
		if other == name {
			last = value
		}
	}
	return last
}
