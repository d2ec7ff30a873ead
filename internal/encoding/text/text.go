// Package text reads text as editors and shells save it, and makes other
// people's text safe to print.
package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns data as UTF-8 without a byte-order mark. It takes UTF-8 and
// UTF-16. It never guesses a code page or replaces a character, since that could
// alter a signed value.
func Decode(data []byte) ([]byte, error) {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return nil, errors.New("it is saved as UTF-32; save it as UTF-8")
	case bytes.HasPrefix(data, []byte("\xff\xfe")), len(data) > 1 && data[0] != 0 && data[1] == 0:
		return fromUTF16(data, binary.LittleEndian)
	case bytes.HasPrefix(data, []byte("\xfe\xff")), len(data) > 1 && data[0] == 0 && data[1] != 0:
		return fromUTF16(data, binary.BigEndian)
	}
	if !utf8.Valid(data) {
		at := 0
		for r, n := utf8.DecodeRune(data); r != utf8.RuneError || n > 1; r, n = utf8.DecodeRune(data[at:]) {
			at += n
		}
		return nil, fmt.Errorf("line %d is not UTF-8 (byte 0x%02x), perhaps a legacy code page; save it as UTF-8",
			LineAt(data, at), data[at])
	}
	return bytes.TrimLeft(data, "\ufeff"), nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	out := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(data[2:])))
			if r == unicode.ReplacementChar {
				break
			}
			data = data[2:]
		}
		out = utf8.AppendRune(out, r)
	}
	if len(data) > 0 {
		return nil, fmt.Errorf("it starts as UTF-16, but line %d is not; save it as UTF-8", LineAt(out, len(out)))
	}
	return bytes.TrimLeft(out, "\ufeff"), nil
}

// LineAt returns the line, from 1, that a byte offset falls in.
func LineAt(data []byte, offset int) int {
	return 1 + bytes.Count(data[:min(offset, len(data))], []byte("\n"))
}

// Lines decodes data and splits it at any system's line endings. It is for
// formats in which spaces around a line mean nothing, and removes them.
func Lines(data []byte) ([]string, error) {
	data, err := Decode(data)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(data)), "\n")
	for i, line := range lines {
		lines[i] = strings.Trim(line, " \t")
	}
	return lines, nil
}

// Note undoes what an editor or Git does to a signed note: its encoding, its line endings and
// the blank lines around it. No valid note is changed by that. What is not text comes back as it is.
func Note(data []byte) []byte {
	note, err := Decode(data)
	note = bytes.Trim(note, "\r\n")
	if err != nil || len(note) == 0 {
		return data
	}
	return append(bytes.ReplaceAll(note, []byte("\r\n"), []byte("\n")), '\n')
}

// Printable escapes the characters with which s could move a terminal's cursor,
// start a line of its own or reverse what follows.
func Printable(s string) string { return escape(s, controlsDisplay) }

// Visible is [Printable], and also escapes the characters that take no room, in which a prompt can hide
// instructions. It leaves the two joiners, which emoji and several scripts need.
func Visible(s string) string {
	return escape(s, func(r rune) bool {
		return controlsDisplay(r) || unicode.Is(unicode.Cf, r) && !unicode.Is(unicode.Join_Control, r)
	})
}

func controlsDisplay(r rune) bool {
	return unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// escape spells out the characters of s that are unsafe, as Go's strings do.
func escape(s string, unsafe func(rune) bool) string {
	var b strings.Builder
	for _, r := range s {
		if unsafe(r) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// Count returns "1 record" or "2 records".
func Count[N int | uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// Bytes returns a size in the largest unit that divides it.
func Bytes(n int64) string {
	for _, unit := range []struct {
		name string
		size int64
	}{{"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}} {
		if n >= unit.size && n%unit.size == 0 {
			return fmt.Sprintf("%d %s", n/unit.size, unit.name)
		}
	}
	return fmt.Sprintf("%d bytes", n)
}
