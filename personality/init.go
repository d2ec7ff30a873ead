package personality

import (
	"context"
	"errors"
	"fmt"
	"os"

	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
)

// Init makes a new log in c.Dir and returns its origin: a key, a store, two
// tokens and the policy that verifiers need. It never replaces a key or a store.
// With c.SSHAgentKey it makes no key, and the ssh-agent must hold that one.
func Init(ctx context.Context, c Config) (origin string, err error) {
	dir := datadir.Dir(c.Dir)
	unlock, err := dir.LockAlone()
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, unlock()) }()
	for _, name := range []string{datadir.KeyFile, datadir.StoreFile} {
		if dir.Has(name) {
			return "", fmt.Errorf("%s is already there; a new log needs a directory of its own", dir.Path(name))
		}
	}
	if err := create(ctx, c); err != nil {
		return "", err
	}
	key, err := dir.Key()
	if err != nil {
		return "", err
	}
	return key.Origin, nil
}

// create fills a locked directory that has neither key nor store.
func create(ctx context.Context, c Config) error {
	dir := datadir.Dir(c.Dir)
	for _, name := range []string{datadir.SignedFile, datadir.PolicyFile, datadir.StoreFile + "-wal"} {
		if dir.Has(name) {
			return fmt.Errorf("%s has no key and no store, but has %s, left from another log; a new log needs a directory of its own", dir, name)
		}
	}
	keyText, err := newKey(c)
	if err != nil {
		return err
	}
	key, err := datadir.ParseKey(keyText)
	if err != nil {
		return err
	}
	policyText, _, err := ownPolicy(c, key, nil)
	if err != nil {
		return err
	}
	write, writeToken := Token{Name: "write", Write: true, ReadContent: true}.mint()
	admin, adminToken := Token{Name: "admin", Admin: true}.mint()
	if err := createStore(ctx, c, key.VKey, []store.HashedToken{writeToken, adminToken}); err != nil {
		return err
	}
	return errors.Join(
		dir.Write(datadir.WriteToken, []byte(write+"\n")),
		dir.Write(datadir.AdminToken, []byte(admin+"\n")),
		dir.Write(datadir.KeyFile, keyText),
		dir.Write(datadir.PolicyFile, policyText),
	)
}

// newKey returns the text of a new log's key file.
func newKey(c Config) ([]byte, error) {
	if c.SSHAgentKey != nil {
		return datadir.NewAgentKey(c.Origin, c.SSHAgentKey)
	}
	return datadir.NewKey(c.Origin)
}

func createStore(ctx context.Context, c Config, vkey string, tokens []store.HashedToken) (err error) {
	if c.DB == "" {
		path := datadir.Dir(c.Dir).Path(datadir.StoreFile)
		if err := sqldb.CreateSQLite(ctx, path); err != nil {
			return err
		}
		defer func() {
			if err != nil {
				err = errors.Join(err, os.Remove(path))
			}
		}()
	}
	s, err := connect(c)
	if err != nil {
		return err
	}
	return errors.Join(s.Create(ctx, vkey, tokens), s.Close())
}
