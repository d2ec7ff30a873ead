package policy_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"

	cosig "github.com/transparency-dev/formats/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest/forge"
)

// spoiled returns a signature line with the same name and id, whose signature fails.
func spoiled(line string) string {
	words := strings.Fields(line)
	raw := fixture.Must(base64.StdEncoding.DecodeString(words[2]))
	raw[len(raw)-9] ^= 1
	return "— " + words[1] + " " + base64.StdEncoding.EncodeToString(raw) + "\n"
}

func TestEverySignatureOfAKnownKeyIsVerified(t *testing.T) {
	log := forge.New("example.com/log")
	p := fixture.Must(policy.Parse([]byte("log " + log.VKey + "\n" + witnesses("w") + "quorum w")))
	text := policy.Text(log.Origin, 0, tiles.EmptyRoot)
	lines := strings.SplitAfter(string(log.Sign(text)), "\n")
	plain, stamp, cosigned := lines[4], lines[5], cosign("w", text, 1)
	good := plain + stamp + cosigned

	fixture.Must(p.Open([]byte(text + "\n" + good + good + cosign("w", text, 2) + spoiled(cosign("stranger", text, 1)))))
	for _, line := range []string{plain, stamp, cosigned} {
		for _, signatures := range []string{good + spoiled(line), spoiled(line) + good, good + good + spoiled(line) + good} {
			signed := []byte(text + "\n" + signatures)
			if _, err := p.Open(signed); !errors.Is(err, policy.ErrForged) {
				t.Errorf("Open gave %v for\n%s", err, signed)
			}
			// A witness knows the log's plain key and no other.
			if _, err := p.OpenLog(signed); errors.Is(err, policy.ErrForged) != (line == plain) || line != plain && err != nil {
				t.Errorf("OpenLog gave %v for\n%s", err, signed)
			}
		}
	}
	if _, _, err := p.Witnesses[0].Cosignature(text, []byte(cosigned+spoiled(cosigned))); err == nil {
		t.Error("a witness's answer with a failing signature was accepted")
	}
	if line, _, err := p.Witnesses[0].Cosignature(text, []byte(spoiled(plain)+cosigned+cosigned)); line != cosigned {
		t.Errorf("got %q, %v", line, err)
	}
}

func TestExtensionLinesMayNotBeEmpty(t *testing.T) {
	log := forge.New("example.com/log")
	p := fixture.Must(policy.Parse([]byte("log " + log.VKey + "\nquorum none")))
	for extension, want := range map[string]error{
		"": nil, "x\n": nil, "x\n \ny\n": nil,
		"\n": policy.ErrMalformed, "\nx\n": policy.ErrMalformed, "x\n\n": policy.ErrMalformed, "x\n\ny\n": policy.ErrMalformed,
	} {
		signed := log.Sign(policy.Text(log.Origin, 0, tiles.EmptyRoot) + extension)
		for _, open := range []func([]byte) (*policy.Checkpoint, error){p.Open, p.OpenSigned, p.OpenLog} {
			if _, err := open(signed); !errors.Is(err, want) {
				t.Errorf("%q: got %v", extension, err)
			}
		}
	}
}

func TestAShortSignatureOfACertificateLogFails(t *testing.T) {
	key := fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	vkey := fixture.Must(cosig.RFC6962VerifierString("example.com/ct", key.Public()))
	p := fixture.Must(policy.ParseLogs([]byte("log " + vkey)))
	raw := binary.BigEndian.AppendUint32(nil, fixture.Must(cosig.NewVerifier(vkey)).KeyHash())
	for range 16 {
		raw = append(raw, 0)
		signed := policy.Text("example.com/ct", 0, tiles.EmptyRoot) + "\n— example.com/ct " + base64.StdEncoding.EncodeToString(raw) + "\n"
		if _, err := p.OpenLog([]byte(signed)); !errors.Is(err, policy.ErrForged) {
			t.Errorf("%d bytes: got %v", len(raw), err)
		}
	}
}

func TestNothingInACommentStartsALine(t *testing.T) {
	hidden := "log " + plainKey("hidden", "hidden")
	for separator, rejected := range map[string]bool{
		"\r": true, "\r\r": true, "\v": true, "\f": true, "\x1e": true, "\x00": true,
		"\u0085": false, "\u2028": false, "\u2029": false,
	} {
		for _, form := range []string{"# old%s", "# old%s\n", "quorum none\r\n\t# old%s\r\n", "quorum none\n#%s"} {
			text := fmt.Sprintf(form, separator+hidden)
			p, err := policy.ParseLogs([]byte(text))
			if rejected && !strings.Contains(fmt.Sprint(err), "control character") || !rejected && (err != nil || len(p.Logs) > 0) {
				t.Errorf("%q: got %+v, %v", text, p, err)
			}
		}
	}
	// A terminal would show only the comment.
	if _, err := policy.Parse([]byte("quorum none\n" + hidden + "\r# nothing here\n")); !strings.Contains(fmt.Sprint(err), "line 2: it holds a carriage return") {
		t.Errorf("got %v", err)
	}
}

func TestEverySystemsLineEndingsMeanTheSame(t *testing.T) {
	const url = "https://example.com/\u2028#\u00a0"
	key := plainKey("log", "log")
	want := "log " + key + " " + url + "\nwitness \u0085w\u2029 " + vkey("w") + "\nquorum \u0085w\u2029\n"
	for _, end := range []string{"\n", "\r\n", "\r\r\n", "\n\r", "\r", " \r\n"} {
		p := fixture.Must(policy.Parse([]byte(strings.ReplaceAll("# a comment\n\n"+want, "\n", end))))
		if got := string(p.WithLog(key, p.URL("log"))); got != want {
			t.Errorf("with %q it is written back as %q", end, got)
		}
	}
	fixture.Must(policy.Parse([]byte("log " + key + "\rquorum none")))
}
