package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
)

// ErrNoURL says that neither the caller nor the policy gives the log's address.
var ErrNoURL = errors.New("no log was given, and the policy has no URL for it; give one with --log")

// ParseFor reads a user's policy, and keeps only the log with an origin, if one is given.
// Its errors say that they are about the policy.
func ParseFor(text []byte, origin string) (*Policy, error) {
	p, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("the policy: %w", err)
	}
	if err := p.Narrow(origin); err != nil {
		return nil, err
	}
	return p, nil
}

// OnlyOrigin returns the origin of the policy's one log. The policy must come from [ParseFor].
func (p *Policy) OnlyOrigin() (string, error) {
	origins := p.Origins()
	if len(origins) > 1 {
		return "", fmt.Errorf("the policy has several logs (%s); pick one with --origin", strings.Join(origins, ", "))
	}
	return origins[0], nil
}

// LogURL returns the given address of a log or, if that is empty, the URL of the policy's one log.
func (p *Policy) LogURL(given string) (string, error) {
	if given != "" {
		return given, nil
	}
	origin, err := p.OnlyOrigin()
	if err != nil {
		return "", err
	}
	if url := p.URL(origin); url != "" {
		return url, nil
	}
	return "", ErrNoURL
}

// Origins returns the names of the policy's logs. A log may have several keys.
func (p *Policy) Origins() []string {
	var origins []string
	for _, l := range p.Logs {
		if !slices.Contains(origins, l.Origin) {
			origins = append(origins, l.Origin)
		}
	}
	return origins
}

// Narrow drops all logs but the one with this origin, if one is given. Some log must be left.
func (p *Policy) Narrow(origin string) error {
	switch origins := p.Origins(); {
	case len(origins) == 0:
		return errors.New("the policy has no log line, so it trusts no log")
	case origin != "" && !slices.Contains(origins, origin):
		return fmt.Errorf("the policy has no log %q; it has %s", origin, strings.Join(origins, ", "))
	}
	p.Logs = slices.DeleteFunc(p.Logs, func(l *LogLine) bool { return origin != "" && l.Origin != origin })
	return nil
}

// Rules returns what the rules need to know of a log.
func (p *Policy) Rules(origin string) record.LogIdentity {
	log := record.LogIdentity{Origin: origin}
	for _, l := range p.Logs {
		if l.Origin == origin && l.stamp != nil { // it is an Ed25519 key
			log.Keys = append(log.Keys, signing.Ed25519([]byte(l.material)))
		}
	}
	return log
}

// URL returns the URL that the policy gives for a log, or "".
func (p *Policy) URL(origin string) string {
	for _, l := range p.Logs {
		if l.Origin == origin && l.URL != "" {
			return l.URL
		}
	}
	return ""
}
