package input

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Zip readers disagree on some archives. The functions here refuse those in which
// Soul Protocol or unzip could find another chain than the one that pinlog checks.

// endsAsSoulArchive reports whether Soul Protocol could open a file as an archive. Zip is read
// from the end, so one can be hidden inside a file of another format.
func endsAsSoulArchive(file *io.SectionReader) bool {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return false
	}
	return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.TrimSuffix(f.Name, ".enc") == soulFile })
}

// checkOneArchive demands that an archive's directory ends where its end record begins. If it does
// not, as in two archives that are joined, some readers go by the offset and others by the size.
func checkOneArchive(file *io.SectionReader) error {
	const endSize, locatorSize, end64Size = 22, 20, 56
	start := max(0, file.Size()-128<<10) // The end record is followed only by a comment, of at most 64 KiB.
	data, err := io.ReadAll(io.NewSectionReader(file, start, file.Size()-start))
	if err != nil {
		return err
	}
	joined := errors.New("its zip directory is not where it says, as when two archives are joined, so programs could read it differently")
	at := bytes.LastIndex(data, []byte("PK\x05\x06"))
	if at < 0 || at+endSize > len(data) {
		return joined
	}
	order := binary.LittleEndian
	size, offset := uint64(order.Uint32(data[at+12:])), uint64(order.Uint32(data[at+16:]))
	if locator := at - locatorSize; locator >= end64Size && bytes.HasPrefix(data[locator:], []byte("PK\x06\x07")) {
		const inZip64 = 1<<32 - 1 // a field with this value gives way to the Zip64 record's
		at = locator - end64Size
		size64, offset64 := order.Uint64(data[at+40:]), order.Uint64(data[at+48:])
		if order.Uint64(data[locator+8:]) != uint64(start)+uint64(at) || size != size64 && size != inZip64 || offset != offset64 && offset != inZip64 {
			return joined
		}
		size, offset = size64, offset64
	}
	if offset+size != uint64(start)+uint64(at) {
		return joined
	}
	return nil
}

// checkOneName refuses a member that some readers would take for one of a soul's two files under another name than Go's.
func checkOneName(f *zip.File) error {
	beforeNul, _, _ := strings.Cut(f.Name, "\x00")
	for _, other := range []string{beforeNul, unicodePath(f.Extra)} {
		if other != "" && other != f.Name && (isSoulMember(other) || isSoulMember(f.Name)) {
			return fmt.Errorf("its member %q is also named %q, so programs could read it differently", f.Name, other)
		}
	}
	return nil
}

func isSoulMember(name string) bool {
	name = strings.TrimSuffix(strings.ReplaceAll(name, `\`, "/"), ".enc")
	return strings.HasSuffix(name, soulFile) || strings.HasSuffix(name, chainFile)
}

// unicodePath returns the name in a member's Info-ZIP Unicode Path field, or "".
func unicodePath(extra []byte) string {
	const tag, beforeName = 0x7075, 5 // a version and a checksum
	for len(extra) >= 4 {
		size := min(int(binary.LittleEndian.Uint16(extra[2:])), len(extra)-4)
		if binary.LittleEndian.Uint16(extra) == tag && size > beforeName {
			return string(extra[4+beforeName : 4+size])
		}
		extra = extra[4+size:]
	}
	return ""
}

// checkSpelling refuses an archive that Soul Protocol would open, and in which it would miss
// the chain that pinlog finds: it looks for its files under their exact names only.
func checkSpelling(members map[string]*zip.File) error {
	for _, suffix := range []string{"", ".enc"} {
		soul, chain := members["/"+soulFile+suffix], members["/"+chainFile+suffix]
		if soul != nil && chain != nil && soul.Name == soulFile+suffix && chain.Name != chainFile+suffix {
			return fmt.Errorf("its chain is named %q, under which Soul Protocol may not find it; unpack the archive and give the directory", chain.Name)
		}
	}
	return nil
}
