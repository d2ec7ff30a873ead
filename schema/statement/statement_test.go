package statement

import (
	"bytes"
	"fmt"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/test/fixture"
)

func key(seed byte) *signing.Signer {
	return fixture.Must(signing.NewSigner(signing.AlgEd25519, bytes.Repeat([]byte{seed}, 32)))
}

// resigned edits a sound rotation, and has signer sign the result.
func resigned(signer *signing.Signer, edit func(*record.Statement, *protected)) []byte {
	sound := fixture.Must(Sign(record.Statement{Origin: "o", Action: record.Rotate, Kind: "diary", Subject: "s"}, key(1), key(2), nil))
	s, header := *sound.Header().Statement, protected{-19, contextAuthor, []byte(signer.Key.Bytes)}
	edit(&s, &header)
	m := message{Protected: detcbor.Marshal(&header), Payload: detcbor.Marshal(&s)}
	m.Signature = fixture.Must(signer.Sign(m.signed()))
	return append([]byte{tagSign1}, detcbor.Marshal(&m)...)
}

func check(data []byte) error {
	file, err := Kind.Parse(data, record.Options{})
	if err != nil {
		return err
	}
	return file.Records[0].Verify()
}

func TestRefuses(t *testing.T) {
	type s = record.Statement
	sound := resigned(key(1), func(*s, *protected) {})
	fixture.OK(t, check(sound))
	cases := map[string][]byte{
		"no tag":                   sound[1:],
		"a trailing byte":          append(bytes.Clone(sound), 0),
		"a long array head":        append([]byte{tagSign1, 0x98, 4}, sound[2:]...),
		"another signer's consent": resigned(key(3), func(*s, *protected) {}),
	}
	for name, edit := range map[string]func(*s, *protected){
		"another context":           func(_ *s, h *protected) { h.Context = "application/cairn-event+cbor" },
		"another algorithm":         func(_ *s, h *protected) { h.Algorithm = -8 },
		"consent to another origin": func(s *s, _ *protected) { s.Origin = "other" },
		"consent to another name":   func(s *s, _ *protected) { s.Subject = "other" },
		"no consent":                func(s *s, _ *protected) { s.Consent = nil },
		"another new key":           func(s *s, _ *protected) { s.Key = key(3).Key },
		"a small-order key": func(s *s, h *protected) {
			h.Context, s.Consent, s.Key = contextOperator, nil, signing.Ed25519(make([]byte, 32))
		},
		"an author's bind":  func(s *s, _ *protected) { s.Action, s.Consent = record.Bind, nil },
		"an unknown action": func(s *s, _ *protected) { s.Action = "delete" },
		"a field too many":  func(s *s, h *protected) { h.Context, s.Consent, s.Actor = contextOperator, nil, "x" },
		"a short nonce":     func(s *s, h *protected) { h.Context, s.Consent, s.Nonce = contextOperator, nil, []byte{1} },
		"revoking another's key": func(st *s, _ *protected) {
			*st = s{Origin: "o", Action: record.Revoke, Kind: record.KindKey, Subject: key(2).Key.String(), Nonce: st.Nonce, Index: new(uint64)}
		},
		"a rotation in a key's history": func(s *s, h *protected) { h.Context, s.Consent, s.Kind = contextOperator, nil, record.KindKey },
	} {
		cases[name] = resigned(key(1), edit)
	}
	for i := range sound {
		flipped := bytes.Clone(sound)
		flipped[i] ^= 1
		cases[fmt.Sprint("byte ", i)] = flipped
	}
	for name, data := range cases {
		if check(data) == nil {
			t.Errorf("%s passed", name)
		}
	}
}
