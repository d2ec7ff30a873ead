package journal

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"unicode/utf8"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
)

const (
	// MaxData is the limit on a payload's data, as it stands in its line. Sending a line to a log
	// at most doubles its size, so an entry with its payload stays below nginx's default of 1 MiB.
	MaxData = 480 << 10
	// MaxBuffered is how much of an input [ReadPayload] holds in memory.
	MaxBuffered = 32 << 20

	maxExcerpt       = 16 << 10
	maxExcerptMember = 1 << 10
)

// The forms of a payload's data.
const (
	FormJSON   = ""       // the input itself, without the white space between its tokens
	FormText   = "text"   // a string with the input's characters
	FormBase64 = "base64" // a string with the input's bytes, which are not UTF-8
	FormDigest = "digest" // the sha256 and the size of an input that is over the limit, with an excerpt if it is an object
)

// A Payload is the private part of an action.
type Payload struct {
	Form string          `json:"form,omitempty"`
	Data json.RawMessage `json:"data"`
}

// ReadPayload reads an input to its end, and returns it in the form that suits it.
func ReadPayload(r io.Reader) (Payload, error) {
	start, err := io.ReadAll(io.LimitReader(r, MaxBuffered+1))
	if err != nil {
		return Payload{}, err
	}
	if len(start) <= MaxBuffered {
		if p := whole(start); len(p.Data) <= MaxData {
			return p, nil
		}
	}
	hash := sha256.New()
	hash.Write(start)
	size := int64(len(start))
	if size > MaxBuffered { // Otherwise it has ended, and a terminal would wait for a second end.
		rest, err := io.Copy(hash, r)
		if err != nil {
			return Payload{}, err
		}
		size += rest
	}
	data := fmt.Appendf(nil, `{"sha256":"%x","size":%d`, hash.Sum(nil), size)
	if members := excerpt(start); members != nil {
		data = fmt.Appendf(data, `,"excerpt":{%s}`, members)
	}
	return Payload{Form: FormDigest, Data: append(data, '}')}, nil
}

// whole returns an input as a payload, whatever its size.
func whole(input []byte) Payload {
	if data, ok := compact(Unmarked(input)); ok {
		return Payload{Form: FormJSON, Data: data}
	}
	if utf8.Valid(input) {
		return Payload{Form: FormText, Data: jsonin.AppendString(nil, string(input))}
	}
	return Payload{Form: FormBase64, Data: jsonin.AppendString(nil, base64.StdEncoding.EncodeToString(input))}
}

// Unmarked returns text that starts with a byte-order mark as plain UTF-8, and any other input as it is.
func Unmarked(input []byte) []byte {
	for _, mark := range []string{byteOrderMark, "\xff\xfe", "\xfe\xff"} {
		if !bytes.HasPrefix(input, []byte(mark)) {
			continue
		}
		if decoded, err := text.Decode(input); err == nil {
			return decoded
		}
	}
	return input
}

// compact returns one JSON value without the white space between its tokens, and changes nothing else.
// It reports false for any other input, and for a value so deep that no reader would take a line that holds it.
func compact(input []byte) ([]byte, bool) {
	nested := bytes.NewBufferString("[")
	if !utf8.Valid(input) || json.Compact(nested, input) != nil {
		return nil, false
	}
	nested.WriteByte(']')
	return nested.Bytes()[1 : nested.Len()-1], json.Valid(nested.Bytes())
}

// excerpt returns the small members at the top of a JSON object, with commas between them, or nil.
func excerpt(input []byte) (members []byte) {
	for name, value := range jsonin.Members(input) {
		if len(name)+len(value) > maxExcerptMember || len(members) > maxExcerpt || !utf8.ValidString(name) {
			continue
		}
		if data, ok := compact(value); ok {
			members = fmt.Appendf(members, "%s:%s,", jsonin.AppendString(nil, name), data)
		}
	}
	return bytes.TrimSuffix(members, []byte(","))
}

// Line returns the payload's line for the entry with a seq, with a new salt and without a line end.
func (p Payload) Line(seq uint64) []byte {
	var salt [16]byte
	_, _ = rand.Read(salt[:]) // It never fails.
	return p.appendMembers(fmt.Appendf(nil, `{"seq":%d,"salt":"%x",`, seq, salt))
}

// appendMembers ends an object with the payload's members.
func (p Payload) appendMembers(object []byte) []byte {
	if p.Form != FormJSON {
		object = append(jsonin.AppendString(append(object, `"form":`...), p.Form), ',')
	}
	return fmt.Appendf(object, `"data":%s}`, []byte(p.Data))
}

// ParsePayload returns the payload in a line. It checks no hash.
func ParsePayload(line []byte) (p Payload) {
	for name, value := range jsonin.Members(line) {
		switch name {
		case "form":
			p.Form, _ = value.Text()
		case "data":
			p.Data = json.RawMessage(value)
		}
	}
	return p
}

// seqOf returns the seq that a payload's line names. It needs no more than the start of a line that a recorder wrote.
func seqOf(line []byte) (uint64, bool) {
	if rest, ok := bytes.CutPrefix(line, []byte(`{"seq":`)); ok {
		digits, _, ended := bytes.Cut(rest[:min(len(rest), 24)], []byte(","))
		if seq, err := strconv.ParseUint(string(digits), 10, 64); err == nil && ended {
			return seq, true
		}
	}
	for name, value := range jsonin.Members(line) {
		if name == "seq" {
			return value.Uint()
		}
	}
	return 0, false
}
