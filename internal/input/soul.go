package input

import (
	"archive/zip"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/crypto/scrypt"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/journal"
)

// Of a soul, only these two files are ever opened. Its keys and memories are not.
const (
	soulFile  = "soul.json"
	chainFile = "trust_chain/chain.json"

	maxSoulFile = 16 << 20
	// maxRatio bounds how much larger than its archive a chain may be. Hashes and signatures keep a real one far below.
	maxRatio = 100
)

var errNoSoul = fmt.Errorf("it is not a soul: it has no %s and no %s", soulFile, chainFile)

// A soulReader opens one of a soul's files, or returns [fs.ErrNotExist]. It refuses one that is known to have over limit bytes.
type soulReader func(name string, limit int64) (_ io.ReadCloser, size int64, _ error)

func readSoulDir(dir, password string, long *abridgement) (*Parsed, error) {
	exists := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	prefix := ""
	if exists("chain.json") && !exists(soulFile) && !exists(chainFile) { // the trust_chain folder itself
		prefix = path.Dir(chainFile) + "/"
	}
	in, err := readSoul(password, long, func(name string, limit int64) (io.ReadCloser, int64, error) {
		name, ok := strings.CutPrefix(name, prefix)
		if !ok {
			if abs, err := filepath.Abs(dir); err != nil || filepath.Base(abs)+"/" != prefix {
				return nil, 0, fs.ErrNotExist
			}
			return bounded.Open(dir+string(filepath.Separator)+filepath.Join("..", name), limit)
		}
		return bounded.Open(filepath.Join(dir, name), limit)
	})
	if errors.Is(err, errNoSoul) && exists(journal.PayloadsFile) {
		return nil, fmt.Errorf("it is a journal that has lost its %s; `pinlog fetch` rebuilds that from the log", journal.ChainFile)
	}
	if errors.Is(err, errNoSoul) {
		if inner, _ := fs.Glob(os.DirFS(dir), "*/"+soulFile); len(inner) > 0 {
			err = fmt.Errorf("%w; give one of the souls' folders in it, such as %q", err, path.Dir(inner[0]))
		}
	}
	return in, err
}

func readSoulArchive(file *io.SectionReader, password string, long *abridgement) (*Parsed, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is unpacked, so names cannot do harm
		return nil, fmt.Errorf("it starts as a zip archive, but is damaged or cut short: %w", err)
	}
	if err := checkOneArchive(file); err != nil {
		return nil, err
	}
	// A file manager zips the folder rather than its contents, so a soul may lie below the root.
	members := map[string]*zip.File{}
	var roots []string
	for _, f := range archive.File {
		if err := checkOneName(f); err != nil {
			return nil, err
		}
		name := strings.TrimPrefix(strings.ReplaceAll(f.Name, `\`, "/"), "./")
		for _, wanted := range []string{soulFile, chainFile} {
			root, ok := strings.CutSuffix("/"+strings.TrimSuffix(name, ".enc"), "/"+wanted)
			if !ok {
				continue
			}
			if members["/"+name] != nil {
				return nil, fmt.Errorf("it holds %s twice, so programs could read it differently", wanted)
			}
			members["/"+name] = f
			if !slices.Contains(roots, root) {
				roots = append(roots, root)
			}
		}
	}
	if err := checkSpelling(members); err != nil {
		return nil, err
	}
	slices.Sort(roots)
	if len(roots) > 1 && slices.ContainsFunc(roots[1:], func(r string) bool { return !strings.HasPrefix(r, roots[0]+"/") }) {
		return nil, errors.New("it holds more than one soul; give them one at a time")
	}
	return readSoul(password, long, func(name string, limit int64) (io.ReadCloser, int64, error) {
		if len(roots) == 0 || members[roots[0]+"/"+name] == nil {
			return nil, 0, fs.ErrNotExist
		}
		member := members[roots[0]+"/"+name]
		// The reader holds a member to the size that it declares, so a bomb is refused unopened.
		limit = min(limit, max(maxSoulFile, maxRatio*file.Size()))
		if member.UncompressedSize64 > uint64(limit) {
			return nil, 0, fmt.Errorf("%s unpacks to %d bytes, over the limit of %s for an archive of this size", name, member.UncompressedSize64, text.Bytes(limit))
		}
		r, err := member.Open()
		if err != nil {
			return nil, 0, fmt.Errorf("%s: %w", name, err)
		}
		return r, int64(member.UncompressedSize64), nil
	})
}

func readSoul(password string, long *abridgement, read soulReader) (*Parsed, error) {
	soul, soulSealed, soulErr := read.decrypted(soulFile, maxSoulFile, password)
	if soulErr != nil && !errors.Is(soulErr, fs.ErrNotExist) {
		return nil, soulErr
	}
	in := &Parsed{Kind: kinds.TrustChain}
	var chain []byte
	var sealed bool
	var err error
	file := read.abridged(long)
	if file == nil {
		chain, sealed, err = read.decrypted(chainFile, MaxSize, password)
	}
	switch {
	case err == nil && soulErr == nil && sealed != soulSealed:
		return nil, fmt.Errorf("only one of %s and %s is encrypted, so Soul Protocol would not read the chain", soulFile, chainFile)
	case file != nil:
		in.File = *file
	case err == nil:
		file, err = parseChainFile(chain)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", chainFile, err)
		}
		in.File = *file
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	case soulErr != nil:
		return nil, errNoSoul
	}
	// A soul with no chain still names a DID, whose whole chain may have been cut.
	if soulErr == nil {
		did, name, err := identity(soul)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", soulFile, err)
		}
		in.SoulName = name
		switch {
		case did == "" && len(in.Records) == 0:
			return nil, fmt.Errorf("%s has no identity.did, and the soul has no entry by which to know it", soulFile)
		case did == "" && len(in.Named) == 0 && in.Records[0].Header().History.Subject == in.Records[0].Header().Key.DID():
		case did == "":
			return nil, fmt.Errorf("%s has no identity.did, and its chain has a DID", soulFile)
		case slices.Contains(in.Named, did):
		case len(in.Records) > 0 && in.Records[0].Header().History.Subject != did:
			in.Alias = did
		default:
			in.Named = append(in.Named, did)
		}
	}
	return in, nil
}

// parseChainFile takes only the form that Soul Protocol reads. Any other it treats as no chain at all.
func parseChainFile(data []byte) (*record.File, error) {
	chain, err := jsonin.Document(data)
	if err == nil && chain.Get("entries") == nil {
		err = errors.New(`it has no "entries"`)
	}
	if err != nil {
		return nil, err
	}
	return kinds.TrustChain.Parse(data, record.Options{MaxRecords: maxRecords})
}

func identity(soul []byte) (did, name string, err error) {
	outer, err := jsonin.Document(soul)
	if err != nil {
		return "", "", err
	}
	inner, err := outer.Get("identity").Object()
	if err != nil {
		return "", "", fmt.Errorf("identity: %w", err)
	}
	name, _ = inner.Get("name").Text()
	did, _ = inner.Get("did").Text()
	return did, name, nil
}

// whole returns the bytes of a file.
func (read soulReader) whole(name string, limit int64) ([]byte, error) {
	r, _, err := read(name, limit)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data, err := bounded.ReadAll(r, limit)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", name, err)
	}
	return data, nil
}

// abridged returns a soul's chain if that is long, is not encrypted and can be streamed. Otherwise it returns nil.
func (read soulReader) abridged(long *abridgement) *record.File {
	if long == nil {
		return nil
	}
	if _, err := read.whole(chainFile+".enc", 0); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	r, size, err := read(chainFile, MaxSize)
	if err != nil {
		return nil
	}
	defer r.Close()
	if size < LongSize {
		return nil
	}
	return long.streamJSON(r, true)
}

// decrypted reads a file or, in a password-protected soul, its ".enc" form, and reports whether it was that.
func (read soulReader) decrypted(name string, limit int64, password string) (data []byte, wasSealed bool, err error) {
	plain, plainErr := read.whole(name, limit)
	sealed, err := read.whole(name+".enc", limit)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return plain, false, plainErr
	case err != nil:
		return nil, false, err
	case plainErr == nil:
		return nil, false, fmt.Errorf("it holds both %s and %[1]s.enc, so programs could read it differently", name)
	case password == "":
		return nil, false, errors.New("it is password-protected; give the password (--password-file)")
	}
	plain, err = Unseal(name, sealed, password)
	return plain, true, err
}

// Unseal returns the content of one file of a password-protected soul. The name is the file's, without ".enc".
func Unseal(name string, sealed []byte, password string) ([]byte, error) {
	const saltSize, nonceSize, tagSize = 16, 12, 16
	if len(sealed) < saltSize+nonceSize+tagSize {
		return nil, fmt.Errorf("%s.enc is cut short", name)
	}
	key, err := scrypt.Key([]byte(password), sealed[:saltSize], 1<<17, 8, 1, 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	plain, err := gcm.Open(nil, sealed[saltSize:saltSize+nonceSize], sealed[saltSize+nonceSize:], nil)
	if err != nil {
		return nil, fmt.Errorf("the password is wrong, or %s.enc is damaged", name)
	}
	return plain, nil
}
