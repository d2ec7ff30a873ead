package trustchain

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"unicode/utf8"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
)

// payloadField is pinlog's own. It holds the line of a journal whose hash is the entry's payload_hash, for the log to keep.
const payloadField = "payload_line"

// readPayload returns nil for an entry that comes without its payload.
func readPayload(entry jsonin.Object) ([]byte, error) {
	value := entry.Get(payloadField)
	if value.Null() {
		return nil, nil
	}
	line, isText := value.Text()
	if !isText {
		return nil, errors.New(payloadField + " is not a string")
	}
	return []byte(line), nil
}

// checkPayload rejects a payload that is not the one which the entry signs, or that no journal could hold.
func (e *entry) checkPayload() error {
	line := e.payload
	switch {
	case line == nil:
		return nil
	case len(line) > record.MaxContent:
		return record.Faultf(record.TooLarge, "content-too-large", "the payload of %s has over %d bytes; send the entry without it", e.header.Place, record.MaxContent)
	case sha256.Sum256(line) != e.link.Payload:
		return e.invalid("hash-mismatch", payloadField+" that does not have the payload_hash")
	case !utf8.Valid(line) || !bytes.HasPrefix(line, []byte("{")) || !bytes.HasSuffix(line, []byte("}")) || bytes.ContainsAny(line, "\r\n"):
		return unusableAt(&e.header, "bad-field", payloadField+" that is not a JSON object on one line of UTF-8")
	}
	return nil
}

func (format) Restore(opened record.Record, content []byte) (record.Record, error) {
	whole := *opened.(*entry)
	whole.header.Link, whole.payload = &whole.link, content
	return &whole, whole.checkPayload()
}
