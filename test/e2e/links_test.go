package e2e_test

import (
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/pinlog/test/fixture"
)

var (
	fenced      = regexp.MustCompile("(?s)```.*?```")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

func prose(files fs.FS, page string) string {
	return fenced.ReplaceAllString(string(fixture.Must(fs.ReadFile(files, page))), "")
}

func hasAnchor(files fs.FS, page, anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(prose(files, page), -1), func(match []string) bool {
		return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == anchor
	})
}

// brokenLinks returns the links of all Markdown pages that lead to no file, or to no heading in it.
func brokenLinks(files fs.FS) (broken []string) {
	fixture.Must(0, fs.WalkDir(files, ".", func(page string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(page) != ".md" {
			return err
		}
		for _, match := range link.FindAllStringSubmatch(prose(files, page), -1) {
			name, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if name != "" {
				target = path.Join(path.Dir(page), name)
			}
			_, missing := fs.Stat(files, target)
			if !strings.Contains(name, "://") && (missing != nil || anchor != "" && !hasAnchor(files, target, anchor)) {
				broken = append(broken, page+" links to "+match[1])
			}
		}
		return nil
	}))
	return broken
}

func TestBrokenLinksAreFound(t *testing.T) {
	got := brokenLinks(fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#the-log-key) [b](docs/b.md) [c](docs/a.md#keys) [d](https://example.com/d)")},
		"docs/a.md": {Data: []byte("## The `log` key\n[up](../README.md) [here](#the-log-key)")},
	})
	if want := []string{"README.md links to docs/b.md", "README.md links to docs/a.md#keys"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
