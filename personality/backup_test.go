package personality_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/witness"
)

func TestABackupHasTheEarlierPolicies(t *testing.T) {
	log, w := logtest.Start(t), logtest.NewWitness(t, "example.com/w1", witness.Ed25519)
	earlier := log.Policy()
	log.Config.Witnesses = fmt.Appendf(nil, "witness w1 %s %s\nquorum w1\n", w.VKey, w.URL)
	out := filepath.Join(t.TempDir(), "backup")
	fixture.Must(personality.Backup(t.Context(), log.Restart().Config, out))
	kept := fixture.Must(filepath.Glob(filepath.Join(out, "earlier-policies", "*")))
	if len(kept) != 1 || !bytes.Equal(fixture.Read(t, kept[0]), earlier) {
		t.Errorf("the backup has the earlier policies %q", kept)
	}
}
