package sample

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"fmt"

	"example.com/pinlog/internal/encoding/detcbor"
)

// COSE returns an untagged COSE_Sign1 with any headers.
func COSE(key ed25519.PrivateKey, protected, unprotected map[int]any, external string, payload []byte) []byte {
	header := detcbor.Marshal(&protected)
	signature := ed25519.Sign(key, detcbor.Marshal(&[]any{"Signature1", header, append([]byte{}, external...), payload}))
	return detcbor.Marshal(&[]any{header, unprotected, payload, signature})
}

// Event returns a key's nth event in Cairn's form.
func Event(key ed25519.PrivateKey, n int, note string) []byte {
	const context = "application/cairn-event+cbor"
	public := []byte(key[ed25519.SeedSize:])
	return COSE(key, map[int]any{1: -8, 3: context, 4: public}, map[int]any{}, context, detcbor.Marshal(&map[string]any{
		"event_id": fmt.Sprintf("019b7ca9-0000-7000-8000-%012d", n), "patient_id": "019b7ca9-0000-7000-9000-000000000001",
		"event_type": "note.added", "schema_version": "note/1", "hlc": map[string]any{"wall": 1767323045000, "counter": n, "node_origin": "ward-1"},
		"signer_key_id": hex.EncodeToString(public), "contributors": []any{}, "payload": map[string]any{"text": note},
	}))
}

// EventLine returns a COSE message as the line of JSON that a batch has for it.
func EventLine(message []byte) []byte {
	return fmt.Appendf(nil, `{"cose":%q}`, base64.StdEncoding.EncodeToString(message))
}
