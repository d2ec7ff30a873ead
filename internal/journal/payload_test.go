package journal_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"example.com/pinlog/internal/journal"
	"example.com/pinlog/test/fixture"
)

func TestAPayloadKeepsItsInput(t *testing.T) {
	exact := `{"n":123456789012345678901234567890.10,"n":1E400,"s":"\ud800 \u0041 <é>"}`
	atLimit := strings.Repeat("a", journal.MaxData-2)
	deep := strings.Repeat("[", 10_000) + strings.Repeat("]", 10_000)
	digest := func(input, more string) string {
		return fmt.Sprintf(`"form":"digest","data":{"sha256":"%x","size":%d%s}`, sha256.Sum256([]byte(input)), len(input), more)
	}
	large, huge := `{"name":"Write","text":"`+atLimit+`","id":7}`, strings.Repeat("\xff", journal.MaxBuffered+99)
	for input, want := range map[string]string{
		exact:                         `"data":` + exact,
		"{\r\n  \"a b\": [1, 2]\n}\n": `"data":{"a b":[1,2]}`,
		"\ufeff[1]":                   `"data":[1]`,
		"\xff\xfe[\x001\x00]\x00":     `"data":[1]`,
		`"hi"`:                        `"data":"hi"`,
		"hi\n":                        `"form":"text","data":"hi\n"`,
		"":                            `"form":"text","data":""`,
		"1 2":                         `"form":"text","data":"1 2"`,
		"1\x00":                       `"form":"text","data":"1\u0000"`,
		deep:                          `"form":"text","data":"` + deep + `"`,
		"\"caf\xe9\"":                 `"form":"base64","data":"ImNhZuki"`,
		atLimit:                       `"form":"text","data":"` + atLimit + `"`,
		atLimit + "a":                 digest(atLimit+"a", ""),
		large:                         digest(large, `,"excerpt":{"name":"Write","id":7}`),
		huge:                          digest(huge, ""),
	} {
		line := fixture.Must(journal.ReadPayload(strings.NewReader(input))).Line(7)
		start := regexp.MustCompile(`^{"seq":7,"salt":"[0-9a-f]{32}",`).Find(line)
		if start == nil || string(line[len(start):]) != want+"}" {
			t.Errorf("%.60q gives %.200s, want %.200s", input, line, want)
		}
	}
}

func TestEqualPayloadsHaveDifferentLines(t *testing.T) {
	p := fixture.Must(journal.ReadPayload(strings.NewReader("ls")))
	if first, second := p.Line(0), p.Line(0); bytes.Equal(first, second) {
		t.Errorf("both are %s", first)
	}
}

func FuzzPayload(f *testing.F) {
	for _, seed := range []string{`{"a":"\ud800"}`, "text\r\n", "\xff\xfe1\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		p := fixture.Must(journal.ReadPayload(bytes.NewReader(input)))
		line := p.Line(1)
		read := journal.ParsePayload(line)
		if !json.Valid(line) || !utf8.Valid(line) || bytes.ContainsAny(line, "\r\n") || read.Form != p.Form || !bytes.Equal(read.Data, p.Data) {
			t.Fatalf("%q gives the line %q", input, line)
		}
	})
}
