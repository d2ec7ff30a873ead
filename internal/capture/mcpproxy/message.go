package mcpproxy

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/encoding/jsonin"
)

const (
	methodCall   = "tools/call"
	methodCancel = "notifications/cancelled"
)

// A message is one of JSON-RPC's, as far as it can be read. Its fields are nil where it lacks them.
type message struct {
	raw                               jsonin.Value
	id, method, params, result, fault jsonin.Value
}

// messagesIn returns the messages in a line: one, or those of a batch. Of a line that is not JSON, it returns what it can.
func messagesIn(line []byte) (messages []message, isBatch bool) {
	value := jsonin.Value(bytes.TrimSpace(line))
	if !value.IsArray() {
		return []message{readMessage(value)}, false
	}
	for element := range value.Elements() {
		messages = append(messages, readMessage(element))
	}
	return messages, true
}

// messagesAmid returns the objects in a line that may have other text too, as when a server prints its progress without a line end.
func messagesAmid(line []byte) (messages []message) {
	for {
		start := bytes.IndexByte(line, '{')
		if start < 0 {
			return messages
		}
		line = line[start:]
		var object json.RawMessage
		if json.NewDecoder(bytes.NewReader(line)).Decode(&object) != nil {
			return append(messages, readMessage(line))
		}
		messages, line = append(messages, readMessage(jsonin.Value(object))), line[len(object):]
	}
}

func readMessage(raw jsonin.Value) message {
	m := message{raw: raw}
	fields := map[string]*jsonin.Value{"id": &m.id, "method": &m.method, "params": &m.params, "result": &m.result, "error": &m.fault}
	for name, value := range jsonin.Members(raw) {
		if field := fields[name]; field != nil {
			*field = value
		}
	}
	return m
}

func (m message) is(method string) bool {
	name, _ := m.method.Text()
	return name == method
}

// isRequest reports whether the message expects an answer.
func (m message) isRequest() bool { return m.method != nil && m.id != nil }

// isAnswer reports whether the message answers a request. Each side numbers its own requests, so an id alone does not tell.
func (m message) isAnswer() bool { return m.method == nil && m.id != nil }

// requestIDs returns the ids of the messages that expect an answer.
func requestIDs(messages []message) (ids []jsonin.Value) {
	for _, m := range messages {
		if m.isRequest() {
			ids = append(ids, m.id)
		}
	}
	return ids
}

// ambiguity returns why two programs could read a line differently, or nil if they could not.
func ambiguity(line []byte, messages []message) error {
	content := bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))
	switch {
	case !utf8.Valid(content):
		return errors.New("it is not UTF-8")
	case bytes.ContainsRune(content, '\r'):
		return errors.New("it has a carriage return, at which some programs start a new message")
	case !json.Valid(content):
		return errors.New("it is not exactly one JSON value")
	case !jsontext.Value(content).IsValid(jsontext.AllowInvalidUTF8(true)): // That option allows escaped lone surrogates.
		return errors.New("an object in it has the same name twice")
	}
	for _, m := range messages {
		if err := m.ambiguity(); err != nil {
			return err
		}
	}
	return nil
}

// ambiguity looks at the names that decide what a message does. Some programs ignore their case.
func (m message) ambiguity() error {
	method, isText := m.method.Text()
	_, idIsText := m.id.Text()
	switch {
	case m.raw[0] != '{':
		return errors.New("it is not a JSON object, or a batch of objects")
	case m.method != nil && !isText:
		return errors.New("its method is not a string")
	case method != methodCall && fold(method) == fold(methodCall):
		return fmt.Errorf("its method %.40q could be taken for %s", method, methodCall)
	case m.is(methodCall) && m.id != nil && !idIsText && !isNumber(m.id):
		return errors.New("its id is neither a string nor a number, so its answer could not be told")
	case m.is(methodCall) && !bytes.HasPrefix(m.params, []byte("{")):
		return errors.New("its params are not an object")
	}
	err := lookAlikes(m.raw, "jsonrpc", "id", "method", "params", "result", "error")
	if m.is(methodCall) {
		err = cmp.Or(err, lookAlikes(m.params, "name", "arguments"), lookAlikes(jsonin.Member(m.params, "arguments")))
	}
	return err
}

// lookAlikes returns an error if a name in an object could be taken for another in it, or for one of the known names.
func lookAlikes(object []byte, known ...string) error {
	spellings := map[string]string{}
	for _, name := range known {
		spellings[fold(name)] = name
	}
	for name := range jsonin.Members(object) {
		if other, seen := spellings[fold(name)]; seen && other != name {
			return fmt.Errorf("its name %.40q could be taken for %.40q", name, other)
		}
		spellings[fold(name)] = name
	}
	return nil
}

// fold returns a name as the laxest reader sees it: in one case, without spaces around it, and only up to a NUL.
func fold(name string) string {
	name, _, _ = strings.Cut(name, "\x00")
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, strings.TrimSpace(name))
}
