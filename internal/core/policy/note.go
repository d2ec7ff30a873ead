package policy

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"strings"

	"golang.org/x/mod/sumdb/note"
)

// openNote is [note.Open], except that it verifies every signature line of a known key, as C2SP
// signed-note requires. That function verifies only each key's first. A note that is malformed is
// reported as that, even if a signature fails before the malformed line.
func openNote(data []byte, keys ...note.Verifier) (*note.Note, error) {
	known := note.VerifierList(keys...)
	n, err := note.Open(data, known)
	if _, failed := errors.AsType[*note.InvalidSignatureError](err); failed {
		return nil, cmp.Or(checkForm(data), err)
	} else if err != nil {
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

// checkForm returns an error if data is not a signed note. It verifies no signature.
func checkForm(data []byte) error {
	_, err := note.Open(data, note.VerifierList())
	if _, wellFormed := errors.AsType[*note.UnverifiedNoteError](err); wellFormed {
		return nil
	}
	return err
}
