package mcpserver

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/jsonschema-go/jsonschema"

	"example.com/pinlog/internal/encoding/jsonin"
)

// parameters describes the arguments of a tool, which are the fields of In, and reads them from a call.
type parameters[In any] struct {
	schema   *jsonschema.Schema
	resolved *jsonschema.Resolved
}

// newParameters panics if In has no schema, which is a mistake in this package.
func newParameters[In any]() parameters[In] {
	schema, err := jsonschema.For[In](nil)
	if err != nil {
		panic(err)
	}
	removeNullTypes(schema)
	resolved, err := schema.Resolve(nil)
	if err != nil {
		panic(err)
	}
	return parameters[In]{schema: schema, resolved: resolved}
}

// removeNullTypes turns a type such as ["null", "array"], which is inferred for a slice
// or a pointer, into "array". Some hosts reject a tool whose schema has a list of types.
func removeNullTypes(schema *jsonschema.Schema) {
	if schema == nil {
		return
	}
	if len(schema.Types) == 2 && schema.Types[0] == "null" {
		schema.Type = schema.Types[1]
		schema.Types = nil
	}
	removeNullTypes(schema.Items)
	removeNullTypes(schema.AdditionalProperties)
	for _, property := range schema.Properties {
		removeNullTypes(property)
	}
}

// read returns the arguments of a call, which must fit the schema once [parameters.respell] has seen them.
func (p parameters[In]) read(arguments json.RawMessage) (In, error) {
	var in In
	values, err := p.respell(arguments)
	if err != nil {
		return in, err
	}
	if err := p.resolved.Validate(values); err != nil {
		return in, fmt.Errorf("the arguments do not fit the tool's schema: %w", err)
	}
	data, err := json.Marshal(values)
	if err != nil {
		return in, err
	}
	err = json.Unmarshal(data, &in)
	return in, err
}

// respell returns the arguments under the schema's names, without those that are null.
// It rejects an argument that the tool does not have, and two spellings of one that disagree.
func (p parameters[In]) respell(arguments json.RawMessage) (map[string]any, error) {
	values := map[string]any{}
	if jsonin.Value(arguments).Null() {
		return values, nil
	}
	object, err := jsonin.Document(arguments)
	if err != nil {
		return nil, fmt.Errorf("the arguments: %w", err)
	}
	names := p.schema.PropertyOrder
	for spelling, raw := range object.Others(nil) {
		i := slices.IndexFunc(names, func(name string) bool { return spelling == name || spelling == camelCase(name) })
		if i < 0 {
			return nil, fmt.Errorf("this tool has no argument %.40q; its arguments are %s", spelling, strings.Join(names, ", "))
		}
		if raw.Null() {
			continue
		}
		name := names[i]
		if !jsontext.Value(raw).IsValid() { // encoding/json would replace a lone surrogate, and the tool would sign the result
			return nil, fmt.Errorf("the argument %s has text that is not Unicode, or a name that appears twice", spelling)
		}
		var value any
		if err := json.Unmarshal(raw, &value); err != nil {
			return nil, fmt.Errorf("the argument %s: %w", spelling, err)
		}
		if earlier, twice := values[name]; twice && !reflect.DeepEqual(earlier, value) {
			return nil, fmt.Errorf("%s and %s are one argument, but have different values; give only one", name, camelCase(name))
		}
		values[name] = value
	}
	return values, nil
}

// camelCase turns entry_type into entryType.
func camelCase(name string) string {
	words := strings.Split(name, "_")
	for i := 1; i < len(words); i++ {
		words[i] = strings.ToUpper(words[i][:1]) + words[i][1:]
	}
	return strings.Join(words, "")
}
