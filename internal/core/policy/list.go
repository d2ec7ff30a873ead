package policy

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ListHeader is the first line of a log list of the witness network, apart from comments and
// blank lines. Each log then has these lines, in this order:
//
//	vkey VKEY
//	origin ORIGIN     (only if that is not the key's name)
//	qpd REQUESTS      (to each witness in a day)
//	contact TEXT
const ListHeader = "logs/v0"

// MaxQPD is the most requests in a day that a list can give a log.
const MaxQPD = math.MaxInt32

// ListEntry returns the lines that stand for l in a list.
func (l *LogLine) ListEntry(qpd int64, contact string) (string, error) {
	contact = strings.TrimSpace(contact)
	breaksOrHides := func(r rune) bool {
		return unicode.IsControl(r) || unicode.In(r, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
	}
	switch {
	case qpd < 1 || qpd > MaxQPD:
		return "", fmt.Errorf("a list allows from 1 to %d requests a day, not %d", MaxQPD, qpd)
	case contact == "" || !utf8.ValidString(contact) || strings.ContainsFunc(contact, breaksOrHides):
		return "", fmt.Errorf("the contact %.80q is not one line of printable text", contact)
	}
	entry := "vkey " + l.VKey + "\n"
	if l.Origin != l.verifier.Name() {
		entry += "origin " + l.Origin + "\n"
	}
	return entry + fmt.Sprintf("qpd %d\ncontact %s\n", qpd, contact), nil
}

// ParseLogsOrList reads the logs of a policy or of a list, and tells the two apart by the first line.
//
// Many strangers write one list, so an entry that cannot be used does not spoil the others. It is left
// out, with an error in skipped that names it. Lists may be joined end to end, and an entry may be repeated.
func ParseLogsOrList(data []byte) (p *Policy, skipped []error, err error) {
	lines, err := splitLines(data)
	if err != nil {
		return nil, nil, fmt.Errorf("the logs to cosign: %w", err)
	}
	live := liveLines(lines)
	switch {
	case len(live) > 0 && live[0].text == ListHeader:
		return parseList(live)
	case len(live) > 0 && (live[0].keyword == "vkey" || strings.HasPrefix(live[0].keyword, "logs/")):
		return nil, nil, fmt.Errorf("the list of logs: line %d: a list must start with the line %s", live[0].number, ListHeader)
	}
	if p, err = ParseLogs(data); err != nil {
		return nil, nil, fmt.Errorf("the policy: %w", err)
	}
	return p, nil, p.Narrow("")
}

// A listLine is a line of a list that is neither blank nor a comment.
type listLine struct {
	number               int
	text, keyword, value string
}

func liveLines(lines []string) []listLine {
	var live []listLine
	for i, line := range lines {
		line = strings.TrimPrefix(line, "\ufeff") // where two files were joined
		if line == "" || isComment(line) {
			continue
		}
		end := strings.IndexAny(line+" ", " \t")
		live = append(live, listLine{number: i + 1, text: line, keyword: line[:end], value: strings.TrimLeft(line[end:], " \t")})
	}
	return live
}

func parseList(lines []listLine) (p *Policy, skipped []error, err error) {
	if i := slices.IndexFunc(lines, func(l listLine) bool { return strings.Contains(l.text, "PRIVATE+KEY+") }); i >= 0 {
		return nil, nil, fmt.Errorf("the list of logs: line %d: it holds a private key; a list takes public keys only", lines[i].number)
	}
	list := listedLogs{keys: map[listedKey]string{}}
	for _, entry := range splitEntries(lines) {
		if err := list.add(entry); err != nil {
			name, _, _ := strings.Cut(entry[0].value, "+")
			skipped = append(skipped, fmt.Errorf("line %d (%.100q): %w", entry[0].number, name, err))
		}
	}
	switch {
	case len(list.logs) > 0:
		return &Policy{Logs: list.logs}, skipped, nil
	case len(skipped) > 0:
		return nil, nil, fmt.Errorf("the list of logs has no entry that can be used: %w", skipped[0])
	}
	return nil, nil, errors.New("the list of logs has no entry")
}

// splitEntries groups a list's lines. An entry ends with its contact line or before the next vkey
// line, so a line that is missing from one entry does no harm to its neighbours.
func splitEntries(lines []listLine) (entries [][]listLine) {
	ended := true
	for _, line := range lines {
		if line.text == ListHeader {
			ended = true
			continue
		}
		if ended || line.keyword == "vkey" {
			entries = append(entries, nil)
		}
		entries[len(entries)-1] = append(entries[len(entries)-1], line)
		ended = line.keyword == "contact"
	}
	return entries
}

// listedLogs are the usable entries so far. Unlike a policy, a list may give one key to several origins.
type listedLogs struct {
	logs []*LogLine
	keys map[listedKey]string // the key's material
}

// A listedKey is what a checkpoint shows of the key that signed it.
type listedKey struct {
	origin, name string
	id           uint32
}

func (list *listedLogs) add(entry []listLine) error {
	l, err := parseEntry(entry)
	if err != nil {
		return err
	}
	shown := listedKey{origin: l.Origin, name: l.verifier.Name(), id: l.verifier.KeyHash()}
	switch material, listed := list.keys[shown]; {
	case !listed:
		list.keys[shown] = l.material
		list.logs = append(list.logs, l)
	case material != l.material:
		return errors.New("an earlier entry of this origin has another key with the same name and id")
	}
	return nil
}

func parseEntry(entry []listLine) (l *LogLine, err error) {
	var keywords []string
	values := map[string]string{}
	for _, line := range entry {
		if line.value == "" || hasControl(line.text) {
			return nil, fmt.Errorf("line %d has no value, or holds a control character", line.number)
		}
		keywords = append(keywords, line.keyword)
		values[line.keyword] = line.value
	}
	if order := strings.Join(keywords, ", "); order != "vkey, qpd, contact" && order != "vkey, origin, qpd, contact" {
		return nil, fmt.Errorf("its lines are %.100q, and must be vkey, an optional origin, qpd and contact", order)
	}
	if _, err := strconv.ParseUint(values["qpd"], 10, 31); err != nil || values["qpd"][0] == '0' {
		return nil, fmt.Errorf("its qpd %.30q is not a number from 1 to %d", values["qpd"], MaxQPD)
	}

	l = &LogLine{Origin: values["origin"]}
	if l.key, l.stamp, err = logKey(values["vkey"]); err != nil {
		return nil, err
	}
	if l.Origin == "" {
		l.Origin = l.verifier.Name()
	}
	_, signsAsCT := l.verifier.(ctVerifier)
	switch {
	case !strings.EqualFold(strings.Split(l.VKey, "+")[1], fmt.Sprintf("%08x", l.verifier.KeyHash())):
		return nil, errors.New("the log's key is mistyped: its id does not match its name and bytes")
	case strings.Contains(l.Origin, "\t"):
		return nil, errors.New("its origin holds a tab, which no checkpoint can")
	case signsAsCT && l.Origin != l.verifier.Name():
		return nil, errors.New("its key is of the type for RFC 6962, which signs only for the origin that is its name")
	}
	return l, nil
}
