package ledger

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
)

func check(line []byte) (*entry, error) {
	file, err := Kind.Parse(line, record.Options{})
	if err != nil {
		return nil, err
	}
	return file.Records[0].(*entry), file.Records[0].Verify()
}

func TestCanonicalBytes(t *testing.T) {
	var expected map[string]json.RawMessage
	fixture.OK(t, json.Unmarshal(fixture.Read(t, "ledger/expected.json"), &expected))
	for _, name := range []string{"chain.jsonl", "keys.jsonl", "nine-fields.jsonl"} {
		var cases []struct{ Case, Canonical string }
		fixture.OK(t, json.Unmarshal(expected[name], &cases))
		for i, line := range fixture.Lines(t, "ledger/"+name) {
			unhashed := regexp.MustCompile(`"digest":"\w+"`).ReplaceAll(line, []byte(`"digest":null`))
			for _, form := range [][]byte{line, unhashed, fixture.Must(check(line)).JSON(true)} {
				if got := string(fixture.Must(check(form)).content); got != "\x00"+cases[i].Canonical {
					t.Errorf("%s: got %q", cases[i].Case, got)
				}
			}
		}
	}
}

// jackson returns the likeliest spelling of a domainData.
func jackson(in []byte) (string, error) {
	data, err := readDomainData(in)
	return slices.Collect(data.spellings(1))[0], err
}

func TestJackson(t *testing.T) {
	for in, want := range map[string]string{
		`{ }`:                               ``,
		`{"b":null, "a":[null,{"c":null}]}`: `{"a":[null,{}]}`,
		`{"\uffff":1,"😀":2}`:                "{\"😀\":2,\"\uffff\":1}",
		`{"a":"\u001f\n\/\u00e9<\u2028"}`:   "{\"a\":\"\\u001F\\n/é<\u2028\"}",
		`{"a":[1.0,1.50,1e7,9999999.0,0.001,0.0001,-12345678.9,0.0,12345678901234567890]}`: `{"a":[1.0,1.5,1.0E7,9999999.0,0.001,1.0E-4,-1.23456789E7,0.0,12345678901234567890]}`,
	} {
		if got, err := jackson([]byte(in)); got != want || err != nil {
			t.Errorf("%s: got %s, %v", in, got, err)
		}
	}
	for _, in := range []string{`[]`, `{"a":1,"a":2}`, `{"a":["\ud800"]}`, `{"a":1e999}`, `{"a":` + strings.Repeat("[", 1000) + strings.Repeat("]", 1000) + `}`} {
		if _, err := jackson([]byte(in)); err == nil {
			t.Errorf("%s is taken", in)
		}
	}
}

var specimen = sample.LedgerEntry{Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: "ada", Content: "REJECTED"}

func TestKeyAlgorithms(t *testing.T) {
	try := func(name string, der []byte, sign func([]byte) []byte) {
		e, err := check(specimen.SignWith(der, sign))
		if err != nil || e.public.Key.Algorithm != name || fixture.Must(signing.ParseKey(e.public.Key.String())) != e.public.Key {
			t.Fatalf("%s: %v", name, err)
		}
		if _, err := check(specimen.SignWith(der, func(m []byte) []byte { return sign(append(m, '!')) })); err == nil {
			t.Errorf("%s: a signature of other bytes passes", name)
		}
		if _, err := check(specimen.SignWith(append(der, 0), sign)); err == nil {
			t.Errorf("%s: a second spelling of the key passes", name)
		}
	}
	for curve, hash := range map[elliptic.Curve]crypto.Hash{elliptic.P256(): crypto.SHA256, elliptic.P384(): crypto.SHA384, elliptic.P521(): crypto.SHA512} {
		key := fixture.Must(ecdsa.GenerateKey(curve, rand.Reader))
		try("ecdsa-p"+curve.Params().Name[2:], fixture.Must(x509.MarshalPKIXPublicKey(key.Public())), func(m []byte) []byte {
			return fixture.Must(crypto.SignMessage(key, rand.Reader, m, hash))
		})
	}
	for name, prefix := range map[string]string{
		"ml-dsa-44": "30820532300b06096086480165030403110382052100",
		"ml-dsa-65": "308207b2300b0609608648016503040312038207a100",
		"ml-dsa-87": "30820a32300b060960864801650304031303820a2100",
	} {
		key := fixture.Must(signing.NewSigner(name, make([]byte, 32)))
		try(name, append(fixture.Must(hex.DecodeString(prefix)), key.Key.Bytes...), func(m []byte) []byte { return fixture.Must(key.Sign(m)) })
	}
}

func TestFieldRules(t *testing.T) {
	// Unsigned and unhashed, so that nothing but the rule can refuse it.
	line := regexp.MustCompile(`"digest":"\w+",`).ReplaceAll(specimen.Sign(nil), nil)
	fixture.Must(check(line))
	for _, edit := range [][2]string{
		{string(line), `{}`},
		{`"sequenceNumber":1`, `"sequenceNumber":0`}, {`"sequenceNumber":1`, `"sequenceNumber":2147483648`}, {`"sequenceNumber":1`, `"sequenceNumber":"1"`},
		{`"EVENT"`, `"rotation"`}, {`"AGENT"`, `"ROBOT"`}, {`"acme"`, `"a|b"`}, {`"acme"`, `"a\n"`}, {`000000000001`, `00000000000A`}, {`05Z`, `05`},
		{`{`, `{"causedByEntryId":"x",`}, {`{`, `{"agentSignature":"AAAA",`}, {`{`, `{"metadata":{},`},
		{`"domainContent":"REJECTED"`, `"reason":"COMPROMISED","effectiveSince":"2026-01-01T00:00:00Z"`}, {`"domainContent":"REJECTED"`, `"boundDid":"did:web:a"`},
	} {
		if _, err := check(bytes.Replace(line, []byte(edit[0]), []byte(edit[1]), 1)); err == nil {
			t.Errorf("%s is taken", edit[1])
		}
	}
}
