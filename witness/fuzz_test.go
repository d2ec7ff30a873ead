package witness_test

import (
	"strings"
	"testing"

	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/seeds"
	"example.com/pinlog/witness"
)

func FuzzWitnessRequest(f *testing.F) {
	log, w := seeds.Log().FillTo(3), logtest.NewWitness(f, "example.com/w", witness.Ed25519)
	w.Config.Logs = log.Policy()
	w.Restart()
	f.Add(append([]byte("old 0\n\n"), log.Checkpoint(1)...))
	f.Add(append([]byte("old 1\n"+strings.Repeat("A", 43)+"=\n\n"), log.Checkpoint(3)...))
	f.Fuzz(func(t *testing.T, body []byte) { seeds.Ask(t, w.Running, "POST", "add-checkpoint", "", body) })
}
