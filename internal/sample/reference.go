package sample

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"fmt"
)

const created = "2026-01-02T03:04:05Z"

func line(fields map[string]any) []byte {
	data, _ := json.Marshal(fields) // the samples' types always encode
	return data
}

func objectID(payload string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(payload))) }

// Object returns an Open-Cognition object.
func Object(agent, payload string) []byte {
	return line(map[string]any{
		"schema_version": "0.1.0", "id": objectID(payload), "object_type": "observation", "content_type": "text/plain", "size_bytes": len(payload),
		"created_at": created, "created_by": agent, "storage_path": "canonical/observation/2026/01/02/" + objectID(payload) + ".json", "payload": []byte(payload),
	})
}

// Reference returns an agent's nth reference, to the object with a payload.
func Reference(key ed25519.PrivateKey, agent string, n int, payload, context string) []byte {
	id := fmt.Sprintf("00000000-0000-4000-8000-%012d", n)
	return line(map[string]any{
		"schema_version": "0.1.0", "id": id, "canonical_object_id": objectID(payload), "agent_id": agent, "created_at": created, "context": context,
		"signature": ed25519.Sign(key, []byte(id+":"+objectID(payload)+":"+agent+":"+created)), "public_key": []byte(key[ed25519.SeedSize:]),
	})
}
