package diary

import (
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
)

// MoltNet gives an entry's nonce to its author only, and lists every entry under its author's current
// key, whichever key signed it. A leaf has both the nonce and the key that signed.

const nonceRemedy = "its author can give the signing request that made its signature (--signing-requests)"

// markIncomplete says in the header what the entry may need from the log.
func (e *entry) markIncomplete() {
	switch {
	case e.public.Nonce == "":
		e.header.Incomplete = &record.Incomplete{Lacks: "nonce", Remedy: nonceRemedy}
	case e.listed:
		e.header.Incomplete = &record.Incomplete{}
	}
}

// Complete takes the nonce from the logged entry with the same signature. It takes the key too, if that
// is one which the listed key has replaced. The result must still verify with all the rest of the entry as it is listed.
func (format) Complete(r record.Record, known record.Known) record.Record {
	e := r.(*entry)
	if e.header.Incomplete == nil || e.flaw != nil {
		return e
	}
	var earlier []signing.Key
	if e.listed {
		earlier = known.Keys[:max(0, slices.Index(known.Keys, e.public.Key))]
	}
	p := e.public
	if logged, ok := known.Records[string(p.Signature)].(*entry); ok {
		if p.Nonce == "" {
			p.Nonce = logged.public.Nonce
		}
		if slices.Contains(earlier, logged.public.Key) {
			p.Key = logged.public.Key
		}
		return e.with(p)
	}
	if p.Nonce == "" {
		return e
	}
	for _, key := range earlier {
		if key.Verify(p.signed(), p.Signature) == nil {
			p.Key = key
			return e.with(p)
		}
	}
	return e
}

// with returns a complete copy of the entry with another public part.
func (e *entry) with(p public) *entry {
	complete := newEntry(p, e.text)
	complete.header.Extra = e.header.Extra
	return complete
}
