package personality

import (
	"net/url"
	"os"
	"strings"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/personality/internal/datadir"
)

// defaultURLFile has the URL in the policy, if that is only a default.
const defaultURLFile = "default-url"

// takesDefaultURL reports whether c.DefaultURL is to go into the policy. The stored policy may be nil.
func takesDefaultURL(c Config, key *datadir.LogKey, stored *policy.Policy) bool {
	if c.URL != "" || c.DefaultURL == "" {
		return false
	}
	if stored == nil || stored.URL(key.Origin) == "" {
		return true
	}
	earlier, err := os.ReadFile(datadir.Dir(c.Dir).Path(defaultURLFile))
	return err == nil && string(earlier) == stored.URL(key.Origin)+"\n"
}

// noteDefaultURL records whether c.URL, if there is one, is only a default.
func noteDefaultURL(c Config, byDefault bool) error {
	dir := datadir.Dir(c.Dir)
	switch {
	case byDefault:
		return dir.Write(defaultURLFile, []byte(c.URL+"\n"))
	case c.URL != "" && dir.Has(defaultURLFile):
		return os.Remove(dir.Path(defaultURLFile))
	}
	return nil
}

// pathPrefix returns the path of a log's URL, without a slash at its end.
func pathPrefix(logURL string) string {
	parsed, err := url.Parse(logURL)
	if err != nil {
		return ""
	}
	return strings.TrimRight(parsed.EscapedPath(), "/")
}
