package policy_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/test/fixture"
)

const entryEnd = "qpd 24\ncontact ops (at) example.com # or call\n"

func entry(name string) string { return "vkey " + plainKey(name, name) + "\n" + entryEnd }

func TestListsAsPeopleSaveThem(t *testing.T) {
	other := "vkey " + plainKey("a", "a") + "\n\t origin  the  a tree \n" + entryEnd
	list := "#\n# logs\nlogs/v0\n\n" + entry("a") + "# " + strings.ReplaceAll(entry("retired"), "\n", "\n# ") + "\n" + other + entry("b")
	windows := "\ufeff" + strings.ReplaceAll(list, "\n", "\r\n")
	for _, text := range []string{list, strings.TrimSpace(list), windows, list + list, windows + windows} {
		p, skipped, err := policy.ParseLogsOrList([]byte(text))
		if err != nil || len(skipped) > 0 || len(p.Logs) != 3 || !slices.Equal(p.Origins(), []string{"a", "the  a tree", "b"}) {
			t.Errorf("%q: got %+v, %v, %v", text, p, skipped, err)
		}
	}
}

func TestAnUnusableEntryIsNamedAndSkipped(t *testing.T) {
	key := "vkey " + plainKey("bad", "bad") + "\n"
	ct := fixture.Must(cosig.RFC6962VerifierString("bad", fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public()))
	for bad, want := range map[string]string{
		"vkey bad\n" + entryEnd:                  "not a verifier key",
		"vkey bad+00000000+/wAA\n" + entryEnd:    "unknown type",
		"vkey x" + vkey("bad") + "\n" + entryEnd: "its id does not match",
		"vkey " + fixture.Must(note.NewEd25519VerifierKey("bad", make([]byte, 32))) + "\n" + entryEnd: "small order",
		"vkey " + ct + "\norigin other\n" + entryEnd:                                                  "RFC 6962",
		key:                                     "its lines are",
		entryEnd:                                "its lines are",
		key + "qpd 1\n":                         "its lines are",
		key + "source x\n" + entryEnd:           "its lines are",
		key + "origin x\norigin y\n" + entryEnd: "its lines are",
		key + "qpd 1\norigin x\ncontact x\n":    "its lines are",
		key + "origin\n" + entryEnd:             "no value",
		key + "origin a\tb\n" + entryEnd:        "a tab",
		key + "qpd 1\ncontact \x1b[2J\n":        "control character",
		key + "qpd 0\ncontact x\n":              "its qpd",
		key + "qpd 01\ncontact x\n":             "its qpd",
		key + "qpd -1\ncontact x\n":             "its qpd",
		key + "qpd 2147483648\ncontact x\n":     "its qpd",
	} {
		p, skipped, err := policy.ParseLogsOrList([]byte("logs/v0\n" + entry("a") + bad + entry("b")))
		fixture.OK(t, err)
		if got := fmt.Sprint(skipped); len(skipped) != 1 || !strings.HasPrefix(got, "[line 5 (") || !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %q", bad, got, want)
		}
		if !slices.Equal(p.Origins(), []string{"a", "b"}) {
			t.Errorf("%q leaves %q", bad, p.Origins())
		}
	}
}

func TestListsThatAreRejected(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "no log line",
		"logs/v0\n":                     "has no entry",
		"logs/v0\nvkey x\n" + entryEnd:  "no entry that can be used: line 2",
		entry("a"):                      "must start with the line logs/v0",
		"logs/v1\n" + entry("a"):        "must start with the line logs/v0",
		"logs/v0\n# old\r" + entry("a"): "carriage return",
		"logs/v0\n" + entry("a") + "vkey PRIVATE+KEY+l+00000000+AAAA": "private key",
	} {
		if _, _, err := policy.ParseLogsOrList([]byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := policy.Parse([]byte("logs/v0\n" + entry("a"))); err == nil {
		t.Error("a verifier takes a list for a policy")
	}
}

func FuzzListEntry(f *testing.F) {
	log := fixture.Must(policy.ParseLogs([]byte("log " + plainKey("a", "a")))).Logs[0]
	f.Add(int64(0), "x")
	f.Add(int64(1<<31), "x")
	for _, contact := range []string{"ops@example.com", "", " ", "\xff", "x\n" + entry("b"), "x\ry", "x\u2028y", "x\u0085y", "Zoë <z@example.com>\n"} {
		f.Add(int64(24), contact)
	}
	f.Fuzz(func(t *testing.T, qpd int64, contact string) {
		entry, err := log.ListEntry(qpd, contact)
		if err != nil || strings.Contains(contact, "PRIVATE+KEY+") {
			return
		}
		lines := strings.FieldsFunc(entry, func(r rune) bool { return strings.ContainsRune("\n\r\v\f\u0085\u2028\u2029", r) })
		p, skipped, err := policy.ParseLogsOrList([]byte("logs/v0\n" + entry))
		if len(lines) != 3 || err != nil || len(skipped) > 0 || len(p.Logs) != 1 || p.Logs[0].VKey != log.VKey {
			t.Fatalf("%q reads back as %+v, %v, %v", entry, p, skipped, err)
		}
	})
}

func FuzzList(f *testing.F) {
	f.Add([]byte("logs/v0\n" + entry("a") + "vkey " + vkey("b") + "\norigin a tree\n" + entryEnd))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, _, err := policy.ParseLogsOrList(data)
		if err == nil && (len(p.Logs) == 0 || slices.Contains(p.Origins(), "")) {
			t.Fatalf("it has the logs %q", p.Origins())
		}
	})
}
