package verifier_test

import (
	"encoding/hex"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestAWatchTakesAKeyAsCairnPrintsIt(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("a")
	log.Submit(sample.Event(sample.Key("b"), 1, "another's"))
	log.Submit(sample.Event(key, 1, "one"))
	printed := []string{hex.EncodeToString(key[32:])}
	for _, opts := range []verifier.WatchOptions{{Keys: printed}, {Identities: printed}} {
		var found []uint64
		logtest.Expect(t, log.Verifier(verifier.Options{}).Watch(t.Context(), opts, func(e verifier.Event) error {
			found = append(found, e.Index)
			return nil
		}), verifier.Valid)
		if len(found) != 1 || found[0] != 1 {
			t.Errorf("%+v finds the leaves %v", opts, found)
		}
	}
}
