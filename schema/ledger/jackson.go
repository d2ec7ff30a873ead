package ledger

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/encoding/jsonin"
)

// maxDepth is as deep as Jackson writes.
const maxDepth = 1000

var errDomainData = badField("domainData must be an object of at most 1,000 levels, with distinct names, Unicode text and finite numbers")

// A domainData is that field as CaseHub's Jackson writes it, but for the spelling of its numbers.
// The zero value is an empty one.
type domainData struct {
	texts   []string // what stands before each number, and then what follows the last
	numbers []string // as the file spells them
	names   []string // of the member that each number is, or is in an array of
}

func (d domainData) hasNumbers() bool { return len(d.numbers) > 0 }

// with returns the text with these spellings of its numbers.
func (d domainData) with(numbers []string) string {
	var b strings.Builder
	for i, text := range d.texts {
		b.WriteString(text)
		if i < len(numbers) {
			b.WriteString(numbers[i])
		}
	}
	return b.String()
}

func readDomainData(v jsonin.Value) (domainData, error) {
	if v.Null() {
		return domainData{}, nil
	}
	if v[0] != '{' {
		return domainData{}, errDomainData
	}
	if len(bytes.TrimSpace(v[1:len(v)-1])) == 0 {
		return domainData{}, nil
	}
	root, err := readNode(jsontext.NewDecoder(bytes.NewReader(v)))
	if err != nil {
		return domainData{}, errDomainData
	}
	var w jacksonWriter
	w.write(root)
	w.cut()
	return w.domainData, nil
}

// A node is a JSON value. Objects must be read whole before they are written, since their members are sorted.
type node struct {
	kind     jsontext.Kind
	name     string // if it is a member of an object
	text     string // of a string, a number or a literal
	children []node
}

func readNode(d *jsontext.Decoder) (node, error) {
	token, err := d.ReadToken()
	if err != nil || d.StackDepth() > maxDepth {
		return node{}, errDomainData
	}
	n := node{kind: token.Kind(), text: token.String()}
	switch n.kind {
	case '0':
		if strings.ContainsAny(n.text, ".eE") {
			_, err = strconv.ParseFloat(n.text, 64)
		}
	case '[', '{':
		n.children, err = readChildren(d, n.kind)
	default:
	}
	return n, err
}

// readChildren reads the elements of an array or the members of an object, and then its closing bracket.
func readChildren(d *jsontext.Decoder, parent jsontext.Kind) ([]node, error) {
	var children []node
	for d.PeekKind() != ']' && d.PeekKind() != '}' {
		var name node
		var nameErr error
		if parent == '{' {
			name, nameErr = readNode(d)
		}
		child, err := readNode(d)
		if err := cmp.Or(nameErr, err); err != nil {
			return nil, err
		}
		child.name = name.text
		children = append(children, child)
	}
	_, err := d.ReadToken()
	return children, err
}

// A jacksonWriter turns nodes into a domainData.
type jacksonWriter struct {
	domainData
	text strings.Builder // since the last number
}

func (w *jacksonWriter) cut() {
	w.texts = append(w.texts, w.text.String())
	w.text.Reset()
}

func (w *jacksonWriter) write(n node) {
	switch n.kind {
	case '"':
		w.text.WriteString(jacksonString(n.text))
	case '0':
		w.cut()
		w.numbers, w.names = append(w.numbers, n.text), append(w.names, n.name)
	case '[':
		w.writeChildren(n, "[", "]")
	case '{':
		n.children = slices.DeleteFunc(n.children, func(member node) bool { return member.kind == 'n' })
		slices.SortFunc(n.children, func(a, b node) int {
			return slices.Compare(utf16.Encode([]rune(a.name)), utf16.Encode([]rune(b.name)))
		})
		w.writeChildren(n, "{", "}")
	default:
		w.text.WriteString(n.text)
	}
}

func (w *jacksonWriter) writeChildren(parent node, opening, closing string) {
	w.text.WriteString(opening)
	for i, child := range parent.children {
		if i > 0 {
			w.text.WriteByte(',')
		}
		if parent.kind == '{' {
			w.text.WriteString(jacksonString(child.name) + ":")
		} else {
			child.name = parent.name
		}
		w.write(child)
	}
	w.text.WriteString(closing)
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
