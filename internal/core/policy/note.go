package policy

import (
	"encoding/base64"
	"encoding/binary"
	"strings"

	"golang.org/x/mod/sumdb/note"
)

// openNote is [note.Open], except that it verifies every signature line of a known key, as C2SP
// signed-note requires. That function verifies only each key's first.
func openNote(data []byte, keys ...note.Verifier) (*note.Note, error) {
	known := note.VerifierList(keys...)
	n, err := note.Open(data, known)
	if err != nil {
		return nil, err
	}
	verified := map[string]bool{}
	for _, sig := range n.Sigs {
		verified[Line(sig)] = true
	}
	// Open has checked the form of these lines, and that there are at most 100.
	for line := range strings.Lines(string(data[len(n.Text)+len("\n"):])) {
		if verified[line] {
			continue
		}
		verified[line] = true
		name, encoded, _ := strings.Cut(strings.TrimPrefix(line, "— "), " ")
		raw, _ := base64.StdEncoding.DecodeString(encoded)
		id, signature := binary.BigEndian.Uint32(raw), raw[4:]
		key, err := known.Verifier(name, id)
		if err == nil && !key.Verify([]byte(n.Text), signature) {
			return nil, &note.InvalidSignatureError{Name: name, Hash: id}
		}
	}
	return n, nil
}
