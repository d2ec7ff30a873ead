package event

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// The sorts of message. All but the first are Cairn's contexts.
const (
	sortPlain       = "plain"
	sortEvent       = "event"
	sortAttestation = "attestation"
)

var cairnSorts = []string{sortEvent, sortAttestation, "pairing", "unwrap-key"}

func cairnContext(sort string) string { return "application/cairn-" + sort + "+cbor" }

func sortOf(contentType string) string {
	if i := slices.IndexFunc(cairnSorts, func(sort string) bool { return cairnContext(sort) == contentType }); i >= 0 {
		return cairnSorts[i]
	}
	return sortPlain
}

// checkCairn applies Cairn's rules. For an event it returns the hash of its event_id, which holds a time and so stays private.
func checkCairn(m *message, sort string, key []byte) (name schema.Hash, _ error) {
	if kid := value[[]byte](m.protected, labelKeyID); m.algorithm() != algEdDSA || len(kid) != ed25519.PublicKeySize || !slices.Equal(kid, key) {
		return name, badField("a Cairn message must have the algorithm -8, and its signer's key as its protected kid")
	}
	switch sort {
	case sortEvent:
		return checkEvent(m, hex.EncodeToString(key))
	case sortAttestation:
		return name, checkAttestation(m, hex.EncodeToString(key))
	}
	return name, nil
}

func checkEvent(m *message, signer string) (name schema.Hash, _ error) {
	var body struct {
		ID      string `cbor:"event_id"`
		Patient string `cbor:"patient_id"`
		Type    string `cbor:"event_type"`
		Version string `cbor:"schema_version"`
		Clock   struct {
			Wall    *int64  `cbor:"wall"`
			Counter *int32  `cbor:"counter"`
			Node    *string `cbor:"node_origin"`
		} `cbor:"hlc"`
		Signer       string          `cbor:"signer_key_id"`
		Contributors cbor.RawMessage `cbor:"contributors"`
		Payload      cbor.RawMessage `cbor:"payload"`
	}
	err := m.decoder.Unmarshal(m.payload, &body)
	if fault := tooDeep(err); fault != nil {
		return name, fault
	}
	id := strings.ToLower(body.ID)
	if err != nil || !text.IsUUID(id) || !text.IsUUID(strings.ToLower(body.Patient)) || body.Type == "" || body.Version == "" ||
		body.Clock.Wall == nil || body.Clock.Counter == nil || body.Clock.Node == nil || body.Contributors == nil || body.Payload == nil {
		return name, badField("its payload is not a Cairn event, with event_id, patient_id, event_type, schema_version, hlc, contributors and payload")
	}
	if body.Signer != signer {
		return name, badField("its signer_key_id is not the key that signed it")
	}
	return sha256.Sum256([]byte(id)), nil
}

func checkAttestation(m *message, signer string) error {
	var body struct {
		Address  string `cbor:"content_address_hex"`
		Attester string `cbor:"attester_key_id"`
		Role     string `cbor:"role"`
	}
	if m.decoder.Unmarshal(m.payload, &body) != nil || new(schema.Hash).UnmarshalText([]byte(body.Address)) != nil || body.Role == "" {
		return badField("its payload is not a Cairn attestation, with content_address_hex, attester_key_id and role")
	}
	if body.Attester != signer {
		return badField("its attester_key_id is not the key that signed it")
	}
	return nil
}
