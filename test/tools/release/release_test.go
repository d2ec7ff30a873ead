package main

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
)

var (
	internalPath = regexp.MustCompile(`example\.com/pinlog/internal/[\w/]+\.`)
	changedType  = regexp.MustCompile(`: changed from (.*) to (.*)$`)
)

// breaks returns the lines of apidiff's report that would break a program. No program can name an
// internal type, so one may move. The release's package cmd had nothing but tests.
func breaks(report string) (lines []string) {
	for line := range strings.Lines(report) {
		line = strings.TrimSpace(line)
		change := changedType.FindStringSubmatch(internalPath.ReplaceAllString(line, "internal."))
		moved := change != nil && change[1] == change[2]
		if strings.HasPrefix(line, "- ") && !moved && line != "- package example.com/pinlog/cmd: removed" {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestTheExportedAPIKeepsTheReleasesPromise(t *testing.T) {
	released := fixture.Must(filepath.Abs("recorded/api.zip"))
	report, err := apidiff(fixture.Root(), "-m", "-incompatible", released, module)
	fixture.OK(t, err)
	for _, line := range breaks(report) {
		t.Error(line)
	}
}

// lost returns the recorded lines of which no present line has all the words.
func lost(recorded, present []string) []string {
	return slices.DeleteFunc(slices.Clone(recorded), func(promise string) bool {
		return slices.ContainsFunc(present, func(line string) bool {
			words := strings.Fields(line)
			return !slices.ContainsFunc(strings.Fields(promise), func(word string) bool { return !slices.Contains(words, word) })
		})
	})
}

func TestFlagsRoutesAndFieldsKeepTheReleasesPromise(t *testing.T) {
	for name, list := range lists {
		present, err := list(fixture.Root(), t.TempDir())
		fixture.OK(t, err)
		recorded := strings.Split(strings.TrimSpace(string(fixture.Must(os.ReadFile("recorded/"+name)))), "\n")
		for _, line := range lost(recorded, present) {
			t.Errorf("%s: the release has %q, and this tree does not", name, line)
		}
	}
}

func TestTheGuardTellsABreakFromAnAddition(t *testing.T) {
	got := lost([]string{"index id", "pinlog --log=VALUE", "GET /a"}, []string{"id index size", "pinlog --log", "GET /b", "POST /a"})
	if want := []string{"pinlog --log=VALUE", "GET /a"}; !slices.Equal(got, want) {
		t.Errorf("lost %q, want %q", got, want)
	}
	const internal = "example.com/pinlog/internal/"
	report := "- ./a.Kind: changed from *" + internal + "record.Kind to *" + internal + "core/record.Kind\n" +
		"- ./a.Size: changed from int to uint64\n- ./a.Sign: removed\n"
	if got := breaks(report); len(got) != 2 {
		t.Errorf("the breaks are %q", got)
	}
}

// What a release stored must open in every later one, so its sample may never be made anew.
func TestTheStoredSampleOfFormat1IsTheReleases(t *testing.T) {
	const released = "f7ffb53da5d060a76850b83e32f53fefb3a5fda9a076e48f83515e4ec9c228d3"
	sum, sample := sha256.New(), os.DirFS(fixture.Path("format1"))
	fixture.OK(t, fs.WalkDir(sample, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			_, err = fmt.Fprintf(sum, "%x %s\n", sha256.Sum256(fixture.Must(fs.ReadFile(sample, path))), path)
		}
		return err
	}))
	if got := fmt.Sprintf("%x", sum.Sum(nil)); got != released {
		t.Errorf("testdata/format1 has changed: its sum is %s", got)
	}
}
