package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/test/fixture"
)

func TestKeyID(t *testing.T) {
	cosigning := fixture.Must(policy.ParseLogs([]byte("witness a " + vkey("w")))).Witnesses[0]
	if !strings.HasPrefix(cosigning.VKey, fmt.Sprintf("w+%08x+", cosigning.KeyID())) {
		t.Errorf("%s has the id %08x", cosigning.VKey, cosigning.KeyID())
	}
	if plain := fixture.Must(policy.ParseLogs([]byte("witness a " + plainKey("w", "w")))).Witnesses[0]; plain.KeyID() != cosigning.KeyID() {
		t.Errorf("as a plain key, it has the id %08x", plain.KeyID())
	}
}
