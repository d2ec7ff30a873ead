// Package kinds is the one list of record kinds, and opens a leaf of any of them.
package kinds

import (
	"fmt"
	"strings"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/event"
	"example.com/pinlog/schema/ledger"
	"example.com/pinlog/schema/object"
	"example.com/pinlog/schema/reference"
	"example.com/pinlog/schema/statement"
	"example.com/pinlog/schema/trustchain"
)

// The kinds that other packages name. The schema packages' variables are deprecated for
// programs outside pinlog, and this file is the only one that uses them.
var (
	TrustChain = trustchain.Kind
	Diary      = diary.Kind
	Statement  = statement.Kind
)

// All is every kind, in the order in which they may claim a file.
var All = []*record.Kind{Statement, event.Kind, reference.Kind, object.Kind, ledger.Kind, TrustChain, Diary, blob.Kind}

// Named returns a kind by its name.
func Named(name string) (*record.Kind, error) {
	for _, k := range All {
		if k.Name == name {
			return k, nil
		}
	}
	var names []string
	for _, k := range All {
		names = append(names, k.Name)
	}
	return nil, fmt.Errorf("there is no kind %.40q; the kinds are %s", name, strings.Join(names, ", "))
}

// SignStatement returns a statement as a record. If newKey is not nil, it becomes the statement's Key
// and signs its consent. If values is not nil, they are what the statement sets.
func SignStatement(s record.Statement, signer, newKey *signing.Signer, values *record.Values) (record.Record, error) {
	return statement.Sign(s, signer, newKey, values)
}
