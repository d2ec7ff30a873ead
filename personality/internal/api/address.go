package api

import (
	"net/http"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/event"
)

// byAddress finds an event by its SHA-256 multihash, or a blob by its BLAKE3 one.
func (s *server) byAddress(r *http.Request, text string) (rules.Entry, error) {
	if address, err := blob.ParseAddress(text); err == nil {
		return s.Blobs.Leaf(r.Context(), address)
	}
	var address schema.Hash
	if address.UnmarshalText([]byte(text)) != nil {
		return rules.Entry{}, problemf(http.StatusBadRequest, "bad-parameter", "address must be 1220 (an event) or 1e20 (a blob), and 64 hexadecimal digits")
	}
	id, err := s.Store.State(r.Context(), rules.StateKey(event.Name, record.AddressKey(address)))
	if err != nil {
		return rules.Entry{}, err
	}
	if len(id) != len(address) {
		return rules.Entry{}, problemf(http.StatusNotFound, "not-found", "the log has no event with the address %s", address)
	}
	v, err := s.Sequencer.Latest(r.Context()) // It is read after the id, so that it has the leaf.
	if err != nil {
		return rules.Entry{}, err
	}
	return v.ByID(r.Context(), schema.Hash(id))
}
