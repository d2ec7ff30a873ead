package recorder

import (
	"cmp"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/schema/trustchain"
)

// An author is a key, and the chain that it signs.
type author struct {
	did     string
	private ed25519.PrivateKey
	public  signing.Key
	// isNew says that the key did not exist when the recorder was opened, so no other journal can have used it.
	isNew bool
}

// openAuthor reads or makes the key. The journal's directory must exist.
func openAuthor(c Config) (*author, error) {
	dir, err := filepath.Abs(c.Journal)
	if err != nil {
		return nil, err
	}
	path := cmp.Or(c.Key, dir+".key")
	// The journal comes first. A recorder makes the key before any entry, so the other order could find an entry and no key.
	own, err := journal.Identity(c.Journal)
	if err != nil {
		return nil, err
	}
	if own != "" && c.Identity != "" && c.Identity != own {
		return nil, fmt.Errorf("the journal %s is that of %s, not of %s; give each identity its own journal", c.Journal, own, c.Identity)
	}
	key, err := client.ReadPrivateKey(path)
	missing := errors.Is(err, fs.ErrNotExist)
	if _, statErr := os.Stat(path); (missing || statErr == nil) && isInside(path, dir) {
		return nil, fmt.Errorf("the key %s is inside the journal, which is handed to auditors; keep the key somewhere else", path)
	}
	switch {
	case missing && own != "":
		return nil, fmt.Errorf("the journal %s has entries, but there is no key at %s; give the key that signed them", c.Journal, path)
	case missing:
		key, err = makeKey(path)
	}
	if err != nil {
		return nil, err
	}
	private, err := key.Ed25519()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	public := signing.Ed25519(private[ed25519.SeedSize:])
	a := &author{did: cmp.Or(own, c.Identity, public.DID()), private: private, public: public, isNew: missing}
	if own == "" {
		err = trustchain.Entry{DID: a.did, Action: "session.start"}.Check()
	}
	return a, err
}

// makeKey returns the key that is at a path in the end. Of several processes that make one at once, the first wins.
func makeKey(path string) (*client.PrivateKey, error) {
	key, err := client.GenerateKey(signing.AlgEd25519)
	if err != nil {
		return nil, err
	}
	err = durable.MkdirAll(filepath.Dir(path), 0o700)
	if err == nil {
		err = durable.CreateFile(path, key.Marshal(), 0o600)
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("cannot make the key: %w", err)
	}
	return client.ReadPrivateKey(path)
}

// isInside reports whether a path is in a directory, either as it is written or by way of symbolic links. The path need not exist.
func isInside(path, dir string) bool {
	target, err := os.Stat(dir)
	path, absErr := filepath.Abs(path)
	if err != nil || absErr != nil {
		return false
	}
	for written := range upwards(path) {
		resolved, err := filepath.EvalSymlinks(written)
		if err != nil {
			continue
		}
		for parent := range upwards(resolved) {
			if info, err := os.Stat(parent); err == nil && os.SameFile(info, target) {
				return true
			}
		}
	}
	return false
}

// upwards yields an absolute path, and then each directory above it.
func upwards(path string) func(yield func(string) bool) {
	return func(yield func(string) bool) {
		for yield(path) && filepath.Dir(path) != path {
			path = filepath.Dir(path)
		}
	}
}

// sign returns the lines of the entries and of the payloads for some actions. They follow last, which is nil in an empty journal.
func (a *author) sign(last *record.Header, actions []journal.Action) (entries, payloads [][]byte) {
	entry := trustchain.Entry{DID: a.did}
	if last != nil {
		entry.Seq, entry.PrevHash, entry.Time = last.Link.Seq+1, last.Link.Hash, last.Link.Time
	}
	for _, action := range actions {
		payload := action.Payload.Line(entry.Seq)
		entry.Action = action.Name
		entry.Time = trustchain.NextTime(action.Time, entry.Time)
		entry.PayloadHash = sha256.Sum256(payload)
		line, hash := entry.Sign(a.private)
		entries, payloads = append(entries, line), append(payloads, payload)
		entry.Seq, entry.PrevHash = entry.Seq+1, hash
	}
	return entries, payloads
}
