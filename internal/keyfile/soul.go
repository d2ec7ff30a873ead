package keyfile

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"strings"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/input"
)

const (
	zipMagic    = "PK\x03\x04"
	soulKeyFile = "keys/private.key"
)

var errSoulWithoutKey = errors.New("it has no " + soulKeyFile + "; give the soul's own directory, or export the soul with include_keys=True")

// fromSoulArchive reads the key in a .soul archive. A file manager zips the folder
// rather than its contents, so the soul may lie below the archive's root.
func fromSoulArchive(data []byte, password string) (*signing.Signer, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is unpacked, so names cannot do harm
		return nil, fmt.Errorf("it starts as a zip archive, but is damaged or cut short: %w", err)
	}
	var member *zip.File
	for _, f := range archive.File {
		name := "/" + strings.TrimSuffix(strings.ReplaceAll(f.Name, `\`, "/"), ".enc")
		if !strings.HasSuffix(name, "/"+soulKeyFile) {
			continue
		}
		if member != nil {
			return nil, errors.New("it holds more than one " + soulKeyFile + "; unpack it, and give the one that you mean")
		}
		member = f
	}
	if member == nil {
		return nil, errSoulWithoutKey
	}
	content, err := unpack(member)
	if err != nil {
		return nil, fmt.Errorf("unpacking %s: %w", soulKeyFile, err)
	}
	if strings.HasSuffix(member.Name, ".enc") {
		return fromSealedSoulKey(content, password)
	}
	return fromSeed(content)
}

func unpack(member *zip.File) ([]byte, error) {
	r, err := member.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return bounded.ReadAll(r, maxSize)
}

// fromSealedSoulKey reads the private.key.enc of a password-protected soul.
func fromSealedSoulKey(sealed []byte, password string) (*signing.Signer, error) {
	if password == "" {
		return nil, ErrPasswordNeeded
	}
	seed, err := input.Unseal(soulKeyFile, sealed, password)
	if err != nil {
		return nil, err
	}
	return fromSeed(seed)
}
