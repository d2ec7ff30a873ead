package statement

import (
	"encoding/base64"
	"encoding/json"
	"errors"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

func (format) Claims(has func(string) bool) bool { return has("statement") }

// Parse reads one COSE message, or JSON objects that hold one each in base64, with any values that it sets.
func (format) Parse(data []byte, opts record.Options) (*record.File, error) {
	if len(data) > 0 && data[0] == tagSign1 {
		e, err := decode(data)
		if err != nil {
			return nil, record.At(0, err)
		}
		return &record.File{Records: []record.Record{e}}, nil
	}
	file := &record.File{}
	for object, err := range jsonin.Objects(data) {
		var e *entry
		if err == nil {
			err = opts.Room(len(file.Records))
		}
		if err == nil {
			e, err = fromJSON(object)
		}
		if err != nil {
			return nil, record.At(len(file.Records), err)
		}
		file.Records = append(file.Records, e)
	}
	return file, nil
}

func fromJSON(object jsonin.Object) (*entry, error) {
	encoded, _ := object.Get("statement").Text()
	raw, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(raw) > schema.MaxLeafSize {
		return nil, errors.New(`"statement" is not a COSE message in base64`)
	}
	e, err := decode(raw)
	if err != nil {
		return nil, err
	}
	tags, importance := object.Get("tags"), object.Get("importance")
	if tags.Null() && importance.Null() {
		return e, nil
	}
	// What cannot be read is left out, and then fails to match the signed hash.
	salt, _ := object.Get("salt").Text()
	e.values = &record.Values{}
	e.values.Salt, _ = base64.StdEncoding.DecodeString(salt)
	if !importance.Null() {
		e.values.Importance = -1
		if n, ok := importance.Uint(); ok && n > 0 && n <= maxImportance {
			e.values.Importance = int(n)
		}
	}
	if !tags.Null() {
		list := []string{}
		for v := range tags.Elements() {
			tag, ok := v.Text()
			list = append(list, tag)
			if !ok || len(list) > maxTags {
				return nil, errors.New(`"tags" is not a list of at most 20 strings`)
			}
		}
		e.values.Tags = &list
		if !tags.IsArray() {
			return nil, errors.New(`"tags" is not a list`)
		}
	}
	return e, nil
}

// JSON adds what the statement says, for people to read. Those fields are not read back.
func (e *entry) JSON(withContent bool) []byte {
	s := e.header.Statement
	out := struct {
		Action     string      `json:"action"`
		Kind       string      `json:"kind"`
		Subject    string      `json:"subject"`
		Operator   bool        `json:"operator,omitempty"`
		Record     schema.Hash `json:"record,omitzero"`
		Index      *uint64     `json:"index,omitempty"`
		Key        string      `json:"key,omitempty"`
		LastSeq    *uint64     `json:"last_seq,omitempty"`
		By         schema.Hash `json:"by,omitzero"`
		Actor      string      `json:"actor,omitempty"`
		Tags       *[]string   `json:"tags,omitempty"`
		Importance int         `json:"importance,omitempty"`
		Salt       []byte      `json:"salt,omitempty"`
		Statement  []byte      `json:"statement"`
	}{
		Action: s.Action, Kind: s.Kind, Subject: s.Subject, Operator: s.Operator, Record: s.Record, Index: s.Index,
		LastSeq: s.LastSeq, By: s.By, Actor: s.Actor, Statement: e.raw,
	}
	if s.Key != (signing.Key{}) {
		out.Key = s.Key.String()
	}
	if withContent && e.values != nil {
		out.Tags = e.values.Tags
		out.Importance = e.values.Importance
		out.Salt = e.values.Salt
	}
	line, _ := json.Marshal(out) // these types always encode
	return line
}
