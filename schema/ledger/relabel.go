package ledger

import (
	"bytes"
	"encoding/json"
	"maps"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/core/record"
)

// A log keeps an entry's canonical bytes, and not its JSON. The bytes do not say which of metadata,
// supplementJson, domainData and domainContent each of their last parts came from.

// relabel returns JSON that has the entry's canonical bytes. It labels their last parts as they would plainly be read.
func (e *entry) relabel() []byte {
	parts := split(string(e.content[1:]))
	fields := e.publicFields()
	for _, name := range rotationFields { // They come from the tail, or not at all.
		delete(fields, name)
	}
	for name, position := range map[string]int{
		"entryType": atEntryType, "actorId": atActor, "actorRole": atRole, "occurredAt": atTime, "actorType": atActorType, "causedByEntryId": atCause,
	} {
		if parts[position] != "" {
			fields[name] = parts[position]
		}
	}
	tail := strings.Join(parts[atTail:], "")
	var line []byte
	for _, labelled := range append(e.readings(tail), map[string]any{"metadata": tail}) { // That fits any tail.
		maps.Copy(labelled, fields)
		line = marshal(labelled)
		if file, err := (format{}).Parse(line, record.Options{}); err == nil && bytes.Equal(file.Records[0].Content(), e.content) {
			break
		}
	}
	return line
}

// readings returns the ways to label what follows an entry's ninth field, the plainest first.
func (e *entry) readings(tail string) []map[string]any {
	metadata, rest := cutObject(tail)
	if metadata == "" {
		rest = strings.TrimPrefix(tail, "|") // In the nine-field form, no pipe comes first.
	}
	supplement, rest := cutObject(rest)
	data, content := cutObject(rest)
	readings := []map[string]any{{"domainContent": content}}
	if subclass := e.subclassFields(content); subclass != nil {
		readings = []map[string]any{subclass, readings[0]}
	}
	if data != "" {
		for _, reading := range readings {
			reading["domainData"] = json.RawMessage(data)
		}
		readings = append(readings, map[string]any{"domainContent": rest}) // It may not be as Jackson writes it.
	}
	for _, reading := range readings {
		reading["metadata"], reading["supplementJson"] = metadata, supplement
	}
	return readings
}

// subclassFields returns the fields of a rotation or a binding that has some domain content, or nil if it is neither.
func (e *entry) subclassFields(content string) map[string]any {
	names := map[string][]string{rotation: rotationFields, binding: bindingFields}[e.public.Type]
	values := strings.Split(content, "|")
	if len(values) != len(names) {
		return nil
	}
	fields := map[string]any{}
	for i, name := range names {
		fields[name] = values[i]
		if strings.HasSuffix(name, "Verified") {
			fields[name] = values[i] == "true"
		}
	}
	return fields
}

// cutObject returns the JSON object that is the first of some parts, and the parts after it. If there is none, it returns "" and s.
func cutObject(s string) (object, rest string) {
	if !strings.HasPrefix(s, "{") {
		return "", s
	}
	value, err := jsontext.NewDecoder(strings.NewReader(s)).ReadValue()
	if err != nil {
		return "", s
	}
	rest, piped := strings.CutPrefix(s[len(value):], "|")
	if !piped && rest != "" {
		return "", s
	}
	return s[:len(value)], rest
}

// marshal encodes fields on one line, without those that are empty strings.
func marshal(fields map[string]any) []byte {
	maps.DeleteFunc(fields, func(_ string, value any) bool {
		text, isText := value.(string)
		return isText && text == ""
	})
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(fields) // These types always encode, and cutObject has checked the raw JSON.
	return bytes.TrimSpace(line.Bytes())
}
