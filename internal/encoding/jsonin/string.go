package jsonin

import (
	"bytes"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Text returns v's characters, if v is a string. An escaped lone surrogate is
// kept, in the three bytes that UTF-8 would give it: [utf8.ValidString] refuses
// the result, and [DecodeRune] reads it back.
func (v Value) Text() (string, bool) {
	if !v.starts('"') {
		return "", false
	}
	return string(unquote(v)), true
}

// DecodeRune is [utf8.DecodeRuneInString] for the results of [Value.Text].
func DecodeRune(s string) (r rune, size int) {
	if len(s) >= 3 && s[0] == 0xed && s[1] >= 0xa0 {
		return 0xd000 | rune(s[1]&0x3f)<<6 | rune(s[2]&0x3f), 3
	}
	return utf8.DecodeRuneInString(s)
}

// unquote returns the characters of a JSON string, which must be well formed.
func unquote(quoted []byte) []byte {
	rest := quoted[1 : len(quoted)-1]
	if bytes.IndexByte(rest, '\\') < 0 {
		return rest
	}
	out := make([]byte, 0, len(rest))
	for {
		plain, escape, found := bytes.Cut(rest, []byte{'\\'})
		out = append(out, plain...)
		if !found {
			return out
		}
		if escape[0] != 'u' {
			out = append(out, "\"\\/\b\f\n\r\t"[strings.IndexByte(`"\/bfnrt`, escape[0])])
			rest = escape[1:]
			continue
		}
		r := hexRune(escape[1:5])
		rest = escape[5:]
		if bytes.HasPrefix(rest, []byte(`\u`)) {
			if pair := utf16.DecodeRune(r, hexRune(rest[2:6])); pair != unicode.ReplacementChar {
				r, rest = pair, rest[6:]
			}
		}
		if utf16.IsSurrogate(r) {
			out = append(out, 0xed, 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
}

func hexRune(digits []byte) rune {
	n, _ := strconv.ParseUint(string(digits), 16, 16) // the decoder has checked them
	return rune(n)
}

// AppendEscape appends the escape that JavaScript and Python both write for one UTF-16 unit.
func AppendEscape(dst []byte, unit rune) []byte {
	if i := strings.IndexRune("\"\\\b\f\n\r\t", unit); i >= 0 {
		return append(dst, '\\', `"\bfnrt`[i])
	}
	const hex = "0123456789abcdef"
	return append(dst, '\\', 'u', hex[unit>>12], hex[unit>>8&15], hex[unit>>4&15], hex[unit&15])
}
