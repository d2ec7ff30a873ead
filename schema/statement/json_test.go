package statement_test

import (
	"strings"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/logtest"
)

func TestARetagMayBeRespelled(t *testing.T) {
	entry := logtest.Header("diary", sample.DiaryEntry(sample.Key("a"), 0, "title", "text"))
	values := &record.Values{Tags: &[]string{"a/b"}, Importance: 4}
	line := string(logtest.Notary{Origin: "example.com/log"}.Sign(logtest.About(record.Retag, entry), logtest.Signer("a"), nil, values))
	read := func(old, replacement string) (*input.Parsed, error) {
		if !strings.Contains(line, old) {
			t.Fatalf("the statement has no %s", old)
		}
		return input.ReadChecked(input.Source{Data: []byte(strings.ReplaceAll(line, old, replacement))})
	}
	for _, change := range [][2]string{{":4,", ":4.0,"}, {":4,", ":4e0,"}, {":4,", ":40E-1,"}, {"/", `\/`}, {"A", `\u0041`}, {`["a`, "[\n \"\\u0061"}} {
		in, err := read(change[0], change[1])
		if err != nil || string(in.Records[0].JSON(true)) != line {
			t.Errorf("with %s it is another statement (%v)", change[1], err)
		}
	}
	for importance, code := range map[string]string{"5.0": "hash-mismatch", "4.5": "limit", `"4"`: "limit", "0": "limit", "4e1": "limit"} {
		if _, err := read(":4,", ":"+importance+","); err == nil || record.At(0, err).Code != code {
			t.Errorf("the importance %s: %v", importance, err)
		}
	}
}
