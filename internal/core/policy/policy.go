// Package policy reads C2SP tlog-policy files and the witness network's lists of logs, and checks
// checkpoints against them.
package policy

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"
)

// A Policy is the logs and witnesses that someone trusts.
type Policy struct {
	Logs      []*LogLine
	Witnesses []*WitnessLine

	quorum *member  // nil for "quorum none"
	trust  []string // the lines that are not about logs, for WithLog
}

// A LogLine is one key of a log, as a policy or a list gives it.
type LogLine struct {
	Origin string // the key's name, unless a list gives another
	URL    string // may be empty
	key
	stamp note.Verifier // the same key in the cosignature form; nil if its type has none
}

// A WitnessLine is a witness, as a policy gives it.
type WitnessLine struct {
	Name string // the policy's name for it
	URL  string // may be empty
	key
}

// A member is a witness or a group.
type member struct {
	witness   *WitnessLine
	threshold int
	members   []*member
	grouped   bool
}

// Parse reads a policy, which must have a quorum line.
func Parse(data []byte) (*Policy, error) {
	p, err := parse(data)
	if err != nil {
		return nil, err
	}
	if len(p.Logs) == 0 && len(p.trust) == 0 {
		return nil, errors.New("it is empty")
	}
	if !p.hasQuorum {
		return nil, errors.New(`it has no quorum line; write "quorum none" to ask for no witness`)
	}
	return &p.Policy, nil
}

// ParseLogs reads a policy for its log lines, so the quorum line may be left out.
func ParseLogs(data []byte) (*Policy, error) {
	p, err := parse(data)
	if err != nil {
		return nil, err
	}
	return &p.Policy, nil
}

type parser struct {
	Policy
	names     map[string]*member
	keys      map[string]bool
	hasQuorum bool
}

func parse(data []byte) (*parser, error) {
	lines, err := splitLines(data)
	if err != nil {
		return nil, err
	}
	p := &parser{names: map[string]*member{}, keys: map[string]bool{}}
	for i, line := range lines {
		if err := p.line(line); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	return p, nil
}

func (p *parser) line(line string) error {
	if hasControl(line) {
		return errors.New("it holds a control character")
	}
	words := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' })
	if len(words) == 0 || isComment(line) {
		return nil
	}
	if strings.Contains(line, "PRIVATE+KEY+") {
		return errors.New("it holds a private key; a policy takes public keys only")
	}
	if words[0] != "log" {
		p.trust = append(p.trust, strings.Join(words, " "))
	}
	switch args := words[1:]; words[0] {
	case "log":
		return p.log(args)
	case "witness":
		return p.witness(args)
	case "group":
		return p.group(args)
	case "quorum":
		return p.setQuorum(args)
	}
	return fmt.Errorf("%.30q is not log, witness, group or quorum", words[0])
}

func (p *parser) log(args []string) (err error) {
	if len(args) != 1 && len(args) != 2 {
		return errors.New(`expected "log <vkey> [<url>]"`)
	}
	l := &LogLine{URL: strings.Join(args[1:], "")}
	if l.key, l.stamp, err = logKey(args[0]); err != nil {
		return err
	}
	l.Origin = l.verifier.Name()
	p.Logs = append(p.Logs, l)
	return p.claim(l.key)
}

func (p *parser) witness(args []string) (err error) {
	if len(args) != 2 && len(args) != 3 {
		return errors.New(`expected "witness <name> <vkey> [<url>]"`)
	}
	w := &WitnessLine{Name: args[0], URL: strings.Join(args[2:], "")}
	if w.key, err = witnessKey(args[1]); err != nil {
		return err
	}
	p.Witnesses = append(p.Witnesses, w)
	if err := p.claim(w.key); err != nil {
		return err
	}
	return p.define(w.Name, &member{witness: w})
}

// claim rejects a key that an earlier line has. No key may count as two witnesses, or as a log and its own
// witness.
func (p *parser) claim(k key) error {
	if p.keys[k.material] {
		return errors.New("an earlier line has the same public key")
	}
	p.keys[k.material] = true
	return nil
}

func (p *parser) group(args []string) error {
	if len(args) < 3 {
		return errors.New(`expected "group <name> <k|any|all> <member>..."`)
	}
	g := &member{}
	for _, name := range args[2:] {
		m := p.names[name]
		if m == nil {
			return fmt.Errorf("%q is not a witness or group of an earlier line", name)
		}
		if m.grouped {
			return fmt.Errorf("%q is already a member of a group", name)
		}
		m.grouped, g.members = true, append(g.members, m)
	}
	switch args[1] {
	case "any":
		g.threshold = 1
	case "all":
		g.threshold = len(g.members)
	default:
		k, err := strconv.ParseUint(args[1], 10, 16)
		g.threshold = int(k)
		if err != nil || k < 1 || g.threshold > len(g.members) {
			return fmt.Errorf("the threshold %q is not any, all or a number from 1 to %d", args[1], len(g.members))
		}
	}
	return p.define(args[0], g)
}

func (p *parser) define(name string, m *member) error {
	if name == "none" || p.names[name] != nil {
		return fmt.Errorf("the name %q is taken", name)
	}
	p.names[name] = m
	return nil
}

func (p *parser) setQuorum(args []string) error {
	switch {
	case len(args) != 1:
		return errors.New(`expected "quorum <name|none>"`)
	case p.hasQuorum:
		return errors.New("a second quorum line")
	case args[0] != "none" && p.names[args[0]] == nil:
		return fmt.Errorf("%q is not a witness or group of an earlier line", args[0])
	}
	p.hasQuorum, p.quorum = true, p.names[args[0]]
	return nil
}

// WithLog returns the text of a policy with p's witnesses and quorum, and this log in place of p's.
func (p *Policy) WithLog(vkey, logURL string) []byte {
	return []byte(strings.TrimSuffix("log "+vkey+" "+logURL, " ") + "\n" + strings.Join(p.trust, "\n") + "\n")
}

// CheckURL refuses what cannot be the base URL of a log or a witness.
func CheckURL(s string) error {
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || strings.ContainsAny(s, " ?#") {
		return fmt.Errorf("%q is not an http:// or https:// URL", s)
	}
	return nil
}

// WithoutQuorum returns a policy with the same keys, under which a log's signature is enough.
func (p *Policy) WithoutQuorum() *Policy { return &Policy{Logs: p.Logs, Witnesses: p.Witnesses} }

// Met reports whether the witnesses with these names make a quorum.
func (p *Policy) Met(cosigned map[string]time.Time) bool {
	if p.quorum == nil {
		return true
	}
	_, ok := p.quorum.metAt(cosigned, time.Time.Compare)
	return ok
}

// metAt returns the time of the cosignature that completes m's threshold, when they are counted in the given order.
func (m *member) metAt(cosigned map[string]time.Time, order func(a, b time.Time) int) (time.Time, bool) {
	if m.witness != nil {
		t, ok := cosigned[m.witness.Name]
		return t, ok
	}
	var times []time.Time
	for _, child := range m.members {
		if t, ok := child.metAt(cosigned, order); ok {
			times = append(times, t)
		}
	}
	if len(times) < m.threshold {
		return time.Time{}, false
	}
	slices.SortFunc(times, order)
	return times[m.threshold-1], true
}
