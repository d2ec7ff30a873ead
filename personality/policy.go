package personality

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/personality/internal/datadir"
)

// updatePolicy returns the log's own policy, and rewrites the file if c changes it.
// The file is also how the log remembers its witnesses, so a forgotten flag does not drop them.
func updatePolicy(c Config, key *datadir.LogKey) (*policy.Policy, error) {
	dir := datadir.Dir(c.Dir)
	stored, err := readPolicy(dir, key)
	if errors.Is(err, fs.ErrNotExist) && c.Witnesses == nil {
		return nil, fmt.Errorf("%s is missing, and with it the list of witnesses; put it back, "+
			"or give --witnesses a policy (\"quorum none\" for no witnesses)", dir.Path(datadir.PolicyFile))
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	text, own, err := ownPolicy(c, key, stored)
	if err != nil || stored != nil && bytes.Equal(text, stored.WithLog(key.VKey, stored.URL(key.Origin))) {
		return own, err
	}
	return own, dir.Write(datadir.PolicyFile, text)
}

func readPolicy(dir datadir.Dir, key *datadir.LogKey) (*policy.Policy, error) {
	path := dir.Path(datadir.PolicyFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	p, err := policy.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if !slices.ContainsFunc(p.Logs, func(l *policy.LogLine) bool { return l.VKey == key.VKey }) {
		return nil, fmt.Errorf("%s does not name the key in %s, which is %s", path, datadir.KeyFile, key.VKey)
	}
	return p, nil
}

// ownPolicy merges c into the stored policy, which may be nil.
func ownPolicy(c Config, key *datadir.LogKey, stored *policy.Policy) (text []byte, own *policy.Policy, err error) {
	trust, url := stored, c.URL
	if stored != nil {
		url = cmp.Or(url, stored.URL(key.Origin))
	}
	if c.URL != "" {
		if err := policy.CheckURL(c.URL); err != nil {
			return nil, nil, err
		}
	}
	if c.Witnesses == nil && stored == nil {
		c.Witnesses = []byte("quorum none")
	}
	if c.Witnesses != nil {
		if trust, err = policy.Parse(c.Witnesses); err != nil {
			return nil, nil, fmt.Errorf("the witness policy: %w", err)
		}
	}
	for _, w := range trust.Witnesses {
		if err := policy.CheckURL(w.URL); err != nil {
			return nil, nil, fmt.Errorf("the witness %s needs a URL at which the log can ask it: %w", w.Name, err)
		}
	}
	text = trust.WithLog(key.VKey, url)
	if own, err = policy.Parse(text); err != nil {
		return nil, nil, fmt.Errorf("the witness policy: %w", err)
	}
	return text, own, nil
}

// pathPrefix returns the path of a log's URL, without a slash at its end.
func pathPrefix(logURL string) string {
	parsed, err := url.Parse(logURL)
	if err != nil {
		return ""
	}
	return strings.TrimRight(parsed.EscapedPath(), "/")
}
