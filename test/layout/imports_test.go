// Package layout_test holds the source tree to the rules in docs/contributing.md.
package layout_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
)

const module = "example.com/pinlog/"

// A source is one Go file, with its path from the root.
type source struct {
	path string
	fset *token.FileSet
	*ast.File
}

func parse(t *testing.T, name, text string) source {
	t.Helper()
	fset := token.NewFileSet()
	file, err := parser.ParseFile(fset, name, text, parser.SkipObjectResolution)
	fixture.OK(t, err)
	return source{path: name, fset: fset, File: file}
}

// sources returns every Go file but the tests.
func sources(t *testing.T) (all []source) {
	t.Helper()
	root := os.DirFS(fixture.Root())
	fixture.OK(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case (name == "bin" || name == ".git") && entry.IsDir(): // in a worktree, .git is a file
			return fs.SkipDir
		case err == nil && !entry.IsDir() && path.Ext(name) == ".go" && !strings.HasSuffix(name, "_test.go"):
			all = append(all, parse(t, name, string(fixture.Must(fs.ReadFile(root, name)))))
		}
		return err
	}))
	if len(all) == 0 {
		t.Fatal("no source was found")
	}
	return all
}

func under(name string, dirs ...string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return name == dir || strings.HasPrefix(name, dir+"/") })
}

// layers go from the bottom to the top. A package may import from its own layer and from those below.
var layers = [][]string{
	{"internal/encoding"},
	{"internal/core", "schema"},
	{"internal"}, // all that no other layer names
	{"verifier"},
	{"client", "personality", "witness"},
	{"internal/cli", "internal/mcpserver", "internal/demo", "internal/capture"},
	{"cmd", "examples"},
	{"test"},
}

// pureLayers is how many of the layers may not touch the network, the disk or the clock.
const pureLayers = 2

// layerOf returns the layer with the longest directory that holds a package, or -1.
func layerOf(dir string) int {
	layer, longest := -1, 0
	for i, dirs := range layers {
		for _, candidate := range dirs {
			if under(dir, candidate) && len(candidate) > longest {
				layer, longest = i, len(candidate)
			}
		}
	}
	return layer
}

// wrongImports returns what a file imports or calls that its layer may not.
func wrongImports(s source) (wrong []string) {
	dir := path.Dir(s.path)
	layer := layerOf(dir)
	if layer < 0 {
		return []string{"a directory that is in no layer"}
	}
	for _, spec := range s.Imports {
		imported := fixture.Must(strconv.Unquote(spec.Path.Value))
		own, isOwn := strings.CutPrefix(imported, module)
		outside := under(imported, "os", "net", "database", "syscall", "log") && imported != "net/url"
		if isOwn && layerOf(own) > layer || outside && layer < pureLayers {
			wrong = append(wrong, imported)
		}
	}
	if layer >= pureLayers {
		return wrong
	}
	for node := range ast.Preorder(s.File) {
		if selector, ok := node.(*ast.SelectorExpr); ok {
			pkg, _ := selector.X.(*ast.Ident)
			if pkg != nil && pkg.Name == "time" && slices.Contains([]string{"Now", "Since", "Until", "Sleep", "After"}, selector.Sel.Name) {
				wrong = append(wrong, "time."+selector.Sel.Name)
			}
		}
	}
	return wrong
}

func TestImportsRunOneWayAndTheCoreIsPure(t *testing.T) {
	for _, s := range sources(t) {
		for _, wrong := range wrongImports(s) {
			t.Errorf("%s may not use %s", s.path, wrong)
		}
	}
}

func TestWrongImportsAreFound(t *testing.T) {
	for name, text := range map[string]string{
		"verifier/a.go":            `import "example.com/pinlog/client"`,
		"cmd/pinlog/a.go":          `import "example.com/pinlog/test/fixture"`,
		"internal/core/rules/a.go": `import "example.com/pinlog/internal/remote"`,
		"internal/pins/a.go":       `import "example.com/pinlog/internal/demo"`,
		"schema/diary/a.go":        `import "net/http"`,
		"internal/core/proof/a.go": `var now = time.Now()`,
		"util/a.go":                ``,
	} {
		if got := wrongImports(parse(t, name, "package a\n"+text)); len(got) != 1 {
			t.Errorf("%s with %s: got %q", name, text, got)
		}
	}
}
