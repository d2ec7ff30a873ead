package policy_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest/forge"
)

func plainKey(name, seed string) string {
	return fixture.Must(note.NewEd25519VerifierKey(name, ed25519.PublicKey(sample.Key(seed)[32:])))
}

func vkey(name string) string { return fixture.Must(cosig.VKeyToCosignatureV1(plainKey(name, name))) }

func witnesses(names ...string) (lines string) {
	for _, name := range names {
		lines += "witness " + name + " " + vkey(name) + "\n"
	}
	return lines
}

// cosign makes a cosignature line with any time.
func cosign(name, text string, at int64) string {
	id := fixture.Must(cosig.NewVerifierForCosignatureV1(vkey(name))).KeyHash()
	raw := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, id), uint64(at))
	raw = append(raw, ed25519.Sign(sample.Key(name), fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", at, text))...)
	return "— " + name + " " + base64.StdEncoding.EncodeToString(raw) + "\n"
}

func TestParseRefuses(t *testing.T) {
	ab := witnesses("a", "b")
	neutral := fixture.Must(note.NewEd25519VerifierKey("n", append([]byte{1}, make([]byte, 31)...)))
	for text, want := range map[string]string{
		"":                                    "it is empty",
		ab:                                    "no quorum line",
		"quorum none\nquorum none":            "line 2: a second quorum",
		"quorum a\n" + ab:                     "earlier line",
		"quorum none # why":                   "expected",
		"Quorum none":                         "is not log, witness",
		"quorum\x0bnone":                      "control character",
		ab + "group g 3 a b":                  "from 1 to 2",
		ab + "group g 0 a b":                  "from 1 to 2",
		ab + "group g +1 a b":                 "from 1 to 2",
		ab + "group g any":                    "expected",
		ab + "group g any a a":                "already a member",
		ab + "group g any a\ngroup h any a b": "already a member",
		ab + "group g any g":                  "earlier line",
		ab + "group g any none":               "earlier line",
		ab + "group a any b":                  "is taken",
		"witness none " + vkey("a"):           "is taken",
		ab + "witness c " + plainKey("other", "a"):                  "same public key",
		ab + "log " + plainKey("log", "a"):                          "same public key",
		"log " + plainKey("x", "k") + "\nlog " + plainKey("y", "k"): "same public key",
		"log " + neutral:                  "small order",
		"log nonsense":                    "not a verifier key",
		"log x" + plainKey("l", "l"):      "mistyped",
		"witness a x" + vkey("a"):         "mistyped",
		"log PRIVATE+KEY+l+00000000+AAAA": "private key",
	} {
		if _, err := policy.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestQuorumAndItsTimes(t *testing.T) {
	log := forge.New("example.com/log")
	p := fixture.Must(policy.Parse([]byte("\ufeff  # two of x, and any of y\r\n\r\nlog\t" + log.VKey + "  https://log.example#x\r\n" +
		witnesses("x1", "x2", "x3", "y1", "y2") + "group x 2 x1 x2 x3\ngroup y any y1 y2\ngroup both all x y\nquorum both")))
	text, now := policy.Text(log.Origin, 0, tiles.EmptyRoot), time.Unix(1000, 0)
	for _, c := range []struct {
		times              map[string]int64
		witnessed, current int64 // 0 for no quorum, and for no time
	}{
		{map[string]int64{"x1": 10, "x2": 20, "y1": 30}, 30, 10},
		{map[string]int64{"x1": 10, "x2": 20, "x3": 40, "y1": 5, "y2": 50}, 20, 20},
		{map[string]int64{"x1": 10, "x2": 9999, "y1": 30}, 9999, 0},
		{map[string]int64{"x1": 10, "x2": 20, "x3": 30}, 0, 0},
		{map[string]int64{"x1": 10, "y1": 20, "y2": 30, "stranger": 1}, 0, 0},
		{map[string]int64{"x1": 10, "x2": 0, "y1": 30}, 0, 0},
	} {
		signed := string(log.Sign(text))
		for name, at := range c.times {
			signed += cosign(name, text, at) + cosign(name, text, at) // twice is still once
		}
		checkpoint, err := p.Open([]byte(signed))
		if c.witnessed == 0 {
			if !errors.Is(err, policy.ErrQuorum) {
				t.Errorf("%v: got %v", c.times, err)
			}
			continue
		}
		fixture.OK(t, err)
		if witnessed, current := p.Witnessed(checkpoint).Unix(), max(p.Current(checkpoint, now).Unix(), 0); witnessed != c.witnessed || current != c.current {
			t.Errorf("%v: witnessed at %d, current at %d", c.times, witnessed, current)
		}
	}
}

func TestManyWitnesses(t *testing.T) {
	log := forge.New("example.com/log")
	text := policy.Text(log.Origin, 0, tiles.EmptyRoot)
	signed, names := string(log.Sign(text)), []string{}
	for i := range 40 {
		names = append(names, fmt.Sprint("w", i))
		signed += cosign(names[i], text, 1)
	}
	p := fixture.Must(policy.Parse([]byte("log " + log.VKey + "\n" + witnesses(names...) + "group g all " + strings.Join(names, " ") + "\nquorum g\n")))
	if c := fixture.Must(p.Open([]byte(signed))); len(c.Cosigned) != 40 {
		t.Errorf("%d cosignatures", len(c.Cosigned))
	}
}

func TestOpenRefuses(t *testing.T) {
	log := forge.New("example.com/log")
	p := fixture.Must(policy.Parse([]byte("log " + log.VKey + "\n" + witnesses("w") + "quorum none")))
	text := policy.Text(log.Origin, 0, tiles.EmptyRoot)
	signed := string(log.Sign(text))
	lines := strings.SplitAfter(signed, "\n")
	fixture.Must(p.Open([]byte(signed + cosign("stranger", "other text\n", 1))))
	for name, c := range map[string]struct {
		note string
		want error
	}{
		"another size":          {strings.Replace(signed, "\n0\n", "\n1\n", 1), policy.ErrSignature},
		"another key":           {string(forge.New(log.Origin).Sign(text)), policy.ErrSignature},
		"the timestamp alone":   {text + "\n" + lines[5], policy.ErrSignature},
		"a witness alone":       {text + "\n" + cosign("w", text, 1), policy.ErrSignature},
		"a bad cosignature":     {signed + cosign("w", "other text\n", 1), policy.ErrSignature},
		"another origin":        {string(log.Sign(policy.Text("example.com/other", 0, tiles.EmptyRoot))), policy.ErrUnknownLog},
		"no signature":          {text, policy.ErrMalformed},
		"a leading zero":        {string(log.Sign(strings.Replace(text, "\n0\n", "\n00\n", 1))), policy.ErrMalformed},
		"a short root":          {string(log.Sign(log.Origin + "\n0\nAAAA\n")), policy.ErrMalformed},
		"a size past 63 bits":   {string(log.Sign(policy.Text(log.Origin, 1<<63, tiles.EmptyRoot))), policy.ErrMalformed},
		"a note over the limit": {signed + strings.Repeat("x", policy.MaxNoteSize), policy.ErrMalformed},
	} {
		if _, err := p.Open([]byte(c.note)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
