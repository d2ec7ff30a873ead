package main

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// lists has, by the name of its file, each function that lists something which a tree offers.
// A line is a set of words. A later tree keeps the promise if one of its own lines has all those words.
var lists = map[string]func(tree, scratch string) ([]string, error){
	"flags.txt":       flags,
	"routes.txt":      routes,
	"json-fields.txt": jsonFields,
}

var (
	commandLine = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) `)
	flagLine    = regexp.MustCompile(`(?m)^  (?:-\w, |    )(--[\w-]+)( [A-Z][A-Z:-]*| [a-z]\w*)?  `)
	routeText   = regexp.MustCompile(`^(GET|POST|PUT|PATCH|DELETE) /\S*$`)
)

// flags lists each command's flags, and whether they take a value, from the help of the built commands.
func flags(tree, scratch string) ([]string, error) {
	if _, err := run(tree, "go", "build", "-o", scratch+string(filepath.Separator), "./cmd/..."); err != nil {
		return nil, err
	}
	var lines []string
	pending := [][]string{{"pinlog"}, {"pinlog-verify"}, {"pinlog-witness"}}
	for ; len(pending) > 0; pending = pending[1:] {
		command := pending[0]
		help, err := run(tree, filepath.Join(scratch, command[0]), append(slices.Clone(command[1:]), "--help")...)
		if err != nil {
			return nil, err
		}
		for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
			name := flag[1]
			if flag[2] != "" {
				name += "=VALUE"
			}
			lines = append(lines, strings.Join(command, "/")+" "+name)
		}
		_, available, _ := strings.Cut(help, "Available Commands:\n")
		available, _, _ = strings.Cut(available, "\n\n")
		for _, sub := range commandLine.FindAllStringSubmatch(available, -1) {
			if sub[1] != "help" {
				pending = append(pending, append(slices.Clone(command), sub[1]))
			}
		}
	}
	return sortedSet(lines), nil
}

// routes lists the patterns that the log and the witness serve, and the parameters that the log's OpenAPI file describes.
func routes(tree, _ string) ([]string, error) {
	var lines []string
	for _, server := range []string{"personality", "witness"} {
		err := inspect(filepath.Join(tree, server), func(node ast.Node) {
			if literal, ok := node.(*ast.BasicLit); ok {
				if text, _ := strconv.Unquote(literal.Value); routeText.MatchString(text) {
					lines = append(lines, server+" "+text)
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	described, err := readOpenAPI(tree)
	for path, methods := range described.Paths {
		for method, operation := range methods {
			words := []string{"openapi", strings.ToUpper(method), path}
			for _, p := range operation.Parameters {
				words = append(words, p.Name+p.Ref)
			}
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return sortedSet(lines), err
}

// jsonFields lists the JSON names of each struct, without the struct's own name, so that it may move or be renamed.
// It adds the properties of each schema in the OpenAPI file.
func jsonFields(tree, _ string) ([]string, error) {
	var lines []string
	err := inspect(tree, func(node ast.Node) {
		if s, ok := node.(*ast.StructType); ok {
			lines = append(lines, strings.Join(jsonNames(s), " "))
		}
	})
	if err != nil {
		return nil, err
	}
	described, err := readOpenAPI(tree)
	for name, schema := range described.Components.Schemas {
		lines = append(lines, "openapi:"+name+" "+strings.Join(slices.Sorted(maps.Keys(schema.Properties)), " "))
	}
	return sortedSet(lines), err
}

func jsonNames(s *ast.StructType) (names []string) {
	for _, field := range s.Fields.List {
		if field.Tag == nil {
			continue
		}
		name, _, _ := strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
		if name != "" && name != "-" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

type openAPI struct {
	Paths map[string]map[string]struct {
		Parameters []struct {
			Name string
			Ref  string `json:"$ref"`
		}
	}
	Components struct {
		Schemas map[string]struct{ Properties map[string]json.RawMessage }
	}
}

func readOpenAPI(tree string) (described openAPI, err error) {
	data, err := os.ReadFile(filepath.Join(tree, "schema", "openapi.json"))
	if err == nil {
		err = json.Unmarshal(data, &described)
	}
	return described, err
}

// inspect visits the syntax of the Go files under a directory, but for tests and their rigs.
func inspect(dir string, visit func(ast.Node)) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != dir && slices.Contains([]string{".git", "bin", "test", "tools", "logtest"}, entry.Name()):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			visit(node)
		}
		return nil
	})
}

func sortedSet(lines []string) []string {
	slices.Sort(lines)
	return slices.DeleteFunc(slices.Compact(lines), func(line string) bool { return strings.TrimSpace(line) == "" })
}
