package personality

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/personality/internal/datadir"
)

// earlierPolicies is the folder of the data directory that has the policies with other witnesses.
const earlierPolicies = "earlier-policies"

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
	byDefault := takesDefaultURL(c, key, stored)
	if byDefault {
		c.URL = c.DefaultURL
	}
	text, own, err := ownPolicy(c, key, stored)
	if err != nil {
		return nil, err
	}
	if err := checkIntervals(c.WitnessIntervals, own); err != nil {
		return nil, err
	}
	if err := noteDefaultURL(c, byDefault); err != nil {
		return nil, err
	}
	if stored != nil && bytes.Equal(text, stored.WithLog(key.VKey, stored.URL(key.Origin))) {
		return own, nil
	}
	if stored != nil && !bytes.Equal(own.WithLog(key.VKey, ""), stored.WithLog(key.VKey, "")) {
		if err := keepPolicy(c); err != nil {
			return nil, err
		}
	}
	return own, dir.Write(datadir.PolicyFile, text)
}

// keepPolicy copies the policy before other witnesses replace its own. Receipts from until now satisfy only that one.
func keepPolicy(c Config) error {
	dir := datadir.Dir(c.Dir)
	text, err := os.ReadFile(dir.Path(datadir.PolicyFile))
	if err != nil {
		return err
	}
	if err := durable.MkdirAll(dir.Path(earlierPolicies), 0o755); err != nil {
		return err
	}
	// The hash keeps two changes within a second apart.
	hash := sha256.Sum256(text)
	name := fmt.Sprintf("until-%s-%x", c.Now().UTC().Format("20060102T150405Z"), hash[:4])
	path := filepath.Join(dir.Path(earlierPolicies), name)
	if err := durable.WriteFile(path, text, 0o644); err != nil {
		return err
	}
	c.Logger.Info("the witnesses have changed; the earlier policy is kept, for checking earlier receipts", "earlier_policy", path)
	return nil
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
