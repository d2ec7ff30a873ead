package reference

import (
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/encoding/jsonin"
)

var fields = []string{
	"schema_version", "id", "canonical_object_id", "agent_id", "created_at", "context",
	"relevance", "trust_weight", "time_horizon", "metadata", "signature", "public_key",
}

// whole checks the unsigned fields, and returns the reference in the one spelling that all copies
// of it share: RFC 8785 without null fields. Integers stay as they are, since rounding would change them.
func whole(f *jsonrecord.Fields) []byte {
	f.Require(f.Text("schema_version") == "0.1.0", "schema_version must be 0.1.0")
	f.Require(f.Text("context") != "", "context must not be empty")
	f.Text("time_horizon")
	for _, name := range []string{"relevance", "trust_weight"} {
		n, err := strconv.ParseFloat(string(f.Get(name)), 64)
		f.Require(f.Get(name).Null() || err == nil && n >= 0 && n <= 1, name+" must be a number from 0 to 1")
	}
	f.Require(f.Get("metadata").Null() || f.Get("metadata")[0] == '{', "metadata must be an object")

	// Another field would look vouched for, and not be.
	for range f.Others(fields) {
		f.Require(false, "it may have no fields but "+strings.Join(fields, ", "))
	}
	content, err := canonical(f.Get)
	f.Require(err == nil, "metadata repeats a name, or has text that is not Unicode")
	return content
}

// canonical returns the object that has the values which get gives for the fields, in the spelling of [whole].
func canonical(get func(name string) jsonin.Value) ([]byte, error) {
	var members []string
	for _, name := range fields {
		if v := get(name); !v.Null() {
			members = append(members, `"`+name+`":`+string(v))
		}
	}
	value := jsontext.Value("{" + strings.Join(members, ",") + "}")
	err := value.Canonicalize(jsontext.CanonicalizeRawInts(false))
	return value, err
}
