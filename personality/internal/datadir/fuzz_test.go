package datadir_test

import (
	"testing"

	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/test/fixture"
)

func FuzzLogKey(f *testing.F) {
	f.Add(fixture.Must(datadir.NewKey("example.com/log")))
	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := datadir.ParseKey(data)
		if err != nil || key.Operator.Reference != nil { // a test must not ask the user's own agent
			return
		}
		if !fixture.Must(note.NewVerifier(key.VKey)).Verify(data, fixture.Must(key.Plain.Sign(data))) {
			t.Fatal("the key is not its verifier key's")
		}
	})
}
