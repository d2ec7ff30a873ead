package keyfile

import (
	"errors"
	"regexp"

	"example.com/pinlog/internal/core/signing"
)

// keyVariable matches the line of an environment file that sets Open-Cognition's or MoltNet's key, and captures the value.
var keyVariable = regexp.MustCompile(`(?m)^[ \t]*(?:export[ \t]+)?(?:AGENT|MOLTNET)_PRIVATE_KEY[ \t]*=[ \t]*["']?([^\s"']*)`)

// fromEnvironmentFile reads a file such as .env. It must set one key only, though it may leave others empty.
func fromEnvironmentFile(content string) (*signing.Signer, error) {
	seed := ""
	for _, match := range keyVariable.FindAllStringSubmatch(content, -1) {
		value := match[1]
		if value == "" {
			continue
		}
		if seed != "" && value != seed {
			return nil, errors.New("it sets more than one private key; give a file with only the one that you mean")
		}
		seed = value
	}
	if seed == "" {
		return nil, errors.New("it leaves the variable for the private key empty")
	}
	return fromPair(seed, "")
}
