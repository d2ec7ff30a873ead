package keyfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
)

// The names in MoltNet's configuration directory.
const (
	configFile    = "moltnet.json"
	identitiesDir = "identities"
	selectorFile  = "identity-selector.json"
	sshKeyFile    = "id_ed25519"
)

// fromConfig reads moltnet.json, or pinlog's own key file. If the file only says where the key is, the error is a [*keyReference].
func fromConfig(data []byte) (*signing.Signer, error) {
	outer, _ := jsonin.Document(data) // Its error could quote the file.
	keys, _ := outer.Get("keys").Object()
	private, _ := keys.Get("private_key").Text()
	public, _ := keys.Get("public_key").Text()
	reference, _ := keys.Get("private_key_ref").Object()
	switch {
	case private != "":
		return fromPair(private, public)
	case public == "":
		return nil, errUnknownForm
	case reference == nil:
		return nil, errPublic
	}
	r := &keyReference{public: public}
	r.provider, _ = reference.Get("provider").Text()
	r.name, _ = reference.Get("key").Text()
	return nil, r
}

// A keyReference is the keys.private_key_ref of a moltnet.json: the key is with one of MoltNet's secret providers.
type keyReference struct {
	provider, name string
	public         string // the key that the provider's seed must belong to
}

func (r *keyReference) Error() string {
	return fmt.Sprintf("MoltNet keeps this key with its secret provider %.20q; export it with `moltnet ssh-key`, and give the file %s", r.provider, sshKeyFile)
}

// follow reads the key from its provider. The directory is that of the moltnet.json.
func (r *keyReference) follow(dir string) (*signing.Signer, error) {
	switch r.provider {
	case "env":
		seed := os.Getenv(r.name)
		if seed == "" {
			return nil, errors.New("its keys.private_key_ref names an environment variable that is not set")
		}
		return fromPair(seed, r.public)
	case "file":
		seed, err := readSecretFile(r.name)
		if err != nil {
			return nil, err
		}
		return fromPair(string(seed), r.public)
	}
	return r.exported(dir)
}

// exported reads the SSH copy of a key that is with a provider which pinlog cannot
// ask, such as the system's keyring. A copy of an earlier key does not count.
func (r *keyReference) exported(dir string) (*signing.Signer, error) {
	data, err := bounded.ReadFile(filepath.Join(dir, "ssh", sshKeyFile), maxSize)
	if err != nil {
		return nil, r
	}
	s, err := fromPEM(data, "")
	key, _ := signing.ReadKey(r.public)
	if err != nil || s.Key != key {
		return nil, r
	}
	return s, nil
}

// readSecretFile reads a secret of the provider "file", and follows no name or link out of that provider's directory.
func readSecretFile(name string) ([]byte, error) {
	dir := os.Getenv("MOLTNET_SECRET_ROOT")
	if dir == "" {
		return nil, errors.New("its key is in a file below MOLTNET_SECRET_ROOT; set that variable as you do for MoltNet")
	}
	f, err := os.OpenInRoot(dir, name)
	if err != nil {
		return nil, fmt.Errorf("its key is not to be found below MOLTNET_SECRET_ROOT: %w", err)
	}
	defer f.Close() //nolint:errcheck // it was only read
	return bounded.ReadAll(f, maxSize)
}

// readSelectedIdentity reads the key of the identity that MoltNet's own command would use in a configuration directory.
func readSelectedIdentity(dir string) (*signing.Signer, error) {
	alias := strings.TrimSpace(os.Getenv("MOLTNET_ACTIVE_IDENTITY"))
	if alias == "" {
		alias = defaultIdentity(dir)
	}
	if !filepath.IsLocal(alias) {
		return nil, fmt.Errorf("%s has no identity selected; give the directory of one, which is below %s", dir, filepath.Join(dir, identitiesDir))
	}
	return readFile(filepath.Join(dir, identitiesDir, alias, configFile), "")
}

// defaultIdentity returns the alias that a configuration directory selects, or "".
func defaultIdentity(dir string) string {
	data, _ := bounded.ReadFile(filepath.Join(dir, selectorFile), maxSize)
	selector, _ := jsonin.Document(data)
	if version, _ := selector.Get("version").Uint(); version != 1 {
		return ""
	}
	alias, _ := selector.Get("default_identity").Text()
	return alias
}
