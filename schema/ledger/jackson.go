package ledger

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/encoding/jsonin"
)

// maxDepth bounds the copying, which happens once for each level.
const maxDepth = 64

var errDomainData = badField("domainData must be an object of at most 64 levels, with distinct names, Unicode text and finite numbers")

// jackson writes domainData as CaseHub's Jackson does, or returns "" if it is empty.
func jackson(v jsonin.Value) (string, error) {
	if v.Null() {
		return "", nil
	}
	if v[0] != '{' {
		return "", errDomainData
	}
	if len(bytes.TrimSpace(v[1:len(v)-1])) == 0 {
		return "", nil
	}
	return jacksonValue(jsontext.NewDecoder(bytes.NewReader(v)))
}

func jacksonValue(d *jsontext.Decoder) (string, error) {
	token, err := d.ReadToken()
	if err != nil || d.StackDepth() > maxDepth {
		return "", errDomainData
	}
	switch token.Kind() {
	case '"':
		return jacksonString(token.String()), nil
	case '0':
		return jacksonNumber(token.String())
	case '[':
		var elements []string
		for err == nil && d.PeekKind() != ']' {
			elements = append(elements, "")
			elements[len(elements)-1], err = jacksonValue(d)
		}
		_, _ = d.ReadToken() // the bracket that was peeked at
		return "[" + strings.Join(elements, ",") + "]", err
	case '{':
		return jacksonObject(d)
	default:
		return token.String(), nil
	}
}

func jacksonObject(d *jsontext.Decoder) (string, error) {
	values := map[string]string{}
	for {
		token, err := d.ReadToken()
		if err != nil {
			return "", errDomainData
		} else if token.Kind() == '}' {
			break
		}
		name := token.String()
		if values[name], err = jacksonValue(d); err != nil {
			return "", err
		}
	}
	byUnit := func(a, b string) int { return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b))) }
	var members []string
	for _, name := range slices.SortedFunc(maps.Keys(values), byUnit) {
		if values[name] != "null" {
			members = append(members, jacksonString(name)+":"+values[name])
		}
	}
	return "{" + strings.Join(members, ",") + "}", nil
}

func jacksonString(s string) string {
	b := []byte{'"'}
	for _, c := range []byte(s) {
		switch {
		case strings.IndexByte("\"\\\b\t\n\f\r", c) >= 0:
			b = jsonin.AppendEscape(b, rune(c))
		case c < 0x20:
			b = fmt.Appendf(b, `\u%04X`, c)
		default:
			b = append(b, c)
		}
	}
	return string(append(b, '"'))
}

// jacksonNumber keeps an integer, and writes any other as Java's Double.toString does.
func jacksonNumber(s string) (string, error) {
	if s == "-0" {
		return "0", nil
	} else if !strings.ContainsAny(s, ".eE") {
		return s, nil
	}
	x, err := strconv.ParseFloat(s, 64)
	if err != nil {
		return "", errDomainData
	}
	digits, suffix := strconv.FormatFloat(x, 'f', -1, 64), ""
	if size := math.Abs(x); size != 0 && (size < 1e-3 || size >= 1e7) {
		digits, suffix, _ = strings.Cut(strconv.FormatFloat(x, 'E', -1, 64), "E")
		exponent, _ := strconv.Atoi(suffix)
		suffix = "E" + strconv.Itoa(exponent)
	}
	if !strings.Contains(digits, ".") {
		digits += ".0"
	}
	return digits + suffix, nil
}
