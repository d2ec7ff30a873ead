package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/test/fixture"
)

func TestKeyID(t *testing.T) {
	for _, key := range []string{vkey("w"), plainKey("w", "w")} {
		w := fixture.Must(policy.ParseLogs([]byte("witness a " + key))).Witnesses[0]
		if !strings.HasPrefix(key, fmt.Sprintf("w+%08x+", w.KeyID())) {
			t.Errorf("%s has the id %08x", key, w.KeyID())
		}
	}
}
