package text_test

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/encoding/text"
)

func FuzzText(f *testing.F) {
	for _, seed := range []string{"\ufeffa\r\nb", "\xff\xfea\x00\x3d\xd8\x00\xde", "\x00a\x00\n", "caf\xe9", "\x1b[2J"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if decoded, err := text.Decode(data); err == nil && !utf8.Valid(decoded) {
			t.Fatal("it decodes to what is not UTF-8")
		}
		if lines, _ := text.Lines(data); strings.ContainsAny(strings.Join(lines, ""), "\r\n") {
			t.Fatal("a line has a line ending in it")
		}
		if strings.ContainsFunc(text.Printable(string(text.Note(data))), unicode.IsControl) {
			t.Fatal("a control character is printable")
		}
	})
}
