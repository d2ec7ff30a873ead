package personality

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
)

// connect opens the store that c names, without checking whose it is.
func connect(c Config) (*store.Store, error) {
	trust := store.Trust{Authorities: c.DBCA, ServerName: c.DBServerName}
	if c.DB != "" {
		return store.OpenMySQL(c.DB, trust)
	}
	if !trust.IsZero() {
		return nil, errors.New("an authority or a name is given for the database's certificate, but no database; give its DSN too")
	}
	return store.OpenSQLite(datadir.Dir(c.Dir).Path(datadir.StoreFile))
}

// openStore returns the key and the store, if they are one log's.
func openStore(ctx context.Context, c Config) (*datadir.LogKey, *store.Store, error) {
	dir := datadir.Dir(c.Dir)
	switch hasKey, hasStore := dir.Has(datadir.KeyFile), dir.Has(datadir.StoreFile); {
	case !hasKey && !hasStore:
		return nil, nil, fmt.Errorf("%s holds no log; `pinlog init` makes one", dir)
	case !hasKey:
		return nil, nil, fmt.Errorf("%s has a log but not its key; put %s back", dir, datadir.KeyFile)
	case !hasStore && c.DB == "":
		return nil, nil, fmt.Errorf("%s has a key but not its log. Starting again from nothing would fork the log: "+
			"put %s back, give its database with --db, or start a new log in a new directory", dir, datadir.StoreFile)
	}
	key, err := dir.Key()
	if err != nil {
		return nil, nil, err
	}
	if c.Origin != "" && c.Origin != key.Origin {
		return nil, nil, fmt.Errorf("the log in %s has the origin %s, not %s; an origin never changes", dir, key.Origin, c.Origin)
	}
	if c.SSHAgentKey != nil {
		if err := key.CheckInAgent(c.SSHAgentKey); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", dir, err)
		}
	}
	s, err := connect(c)
	if err != nil {
		return nil, nil, err
	}
	if err := s.Claim(ctx, key.VKey); err != nil {
		return nil, nil, errors.Join(err, s.Close())
	}
	return key, s, nil
}

// withStore opens the log's store for the length of one call. The log may be running.
func withStore(ctx context.Context, c Config, use func(*store.Store) error) error {
	_, s, err := openStore(ctx, c)
	if err != nil {
		return err
	}
	return errors.Join(use(s), s.Close())
}
