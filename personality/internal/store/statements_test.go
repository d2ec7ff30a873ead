package store_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
)

// A statement is SQL in the package's source.
type statement struct {
	file, owner string // the owner is the function or the constant that holds it
	text        string
}

// unknown stands in a statement for a part that the source does not spell out.
const unknown = "<unknown>"

// readsRows matches SQL that makes the database look for rows. A plain INSERT does not.
var readsRows = regexp.MustCompile(`(?is)\bSELECT\s|\bUPDATE\s+\S+\s+SET\b|\bDELETE\s+FROM\b`)

func parseSources(pattern string) map[string]*ast.File {
	files := map[string]*ast.File{}
	for _, path := range fixture.Must(filepath.Glob(pattern)) {
		if !strings.HasSuffix(path, "_test.go") {
			files[path] = fixture.Must(parser.ParseFile(token.NewFileSet(), path, nil, 0))
		}
	}
	return files
}

// A speller works out the text of string expressions.
type speller struct {
	constants map[string]ast.Expr
	dialect   func(field string) string
}

func (s speller) spell(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.BasicLit:
		if e.Kind == token.STRING {
			return fixture.Must(strconv.Unquote(e.Value))
		}
	case *ast.BinaryExpr:
		return s.spell(e.X) + s.spell(e.Y)
	case *ast.Ident:
		if value, ok := s.constants[e.Name]; ok {
			return s.spell(value)
		}
	case *ast.SelectorExpr:
		if of, ok := e.X.(*ast.SelectorExpr); ok && of.Sel.Name == "dialect" {
			return s.dialect(e.Sel.Name)
		}
	}
	return unknown
}

// owners returns the functions and the top-level values of a file, by name.
func owners(file *ast.File) map[string][]ast.Node {
	found := map[string][]ast.Node{}
	for _, declaration := range file.Decls {
		switch d := declaration.(type) {
		case *ast.FuncDecl:
			found[d.Name.Name] = append(found[d.Name.Name], d)
		case *ast.GenDecl:
			for _, spec := range d.Specs {
				if v, ok := spec.(*ast.ValueSpec); ok {
					for i, value := range v.Values {
						found[v.Names[i].Name] = []ast.Node{value}
					}
				}
			}
		}
	}
	return found
}

// findStatements returns every string in some files that is SQL which looks for rows, as one dialect spells it.
func findStatements(files map[string]*ast.File, dialect func(field string) string) (found []statement) {
	s := speller{constants: map[string]ast.Expr{}, dialect: dialect}
	for _, file := range files {
		for name, nodes := range owners(file) {
			if value, ok := nodes[0].(ast.Expr); ok {
				s.constants[name] = value
			}
		}
	}
	for path, file := range files {
		for owner, nodes := range owners(file) {
			for _, node := range nodes {
				ast.Inspect(node, func(n ast.Node) bool {
					if !isText(n) {
						return true
					}
					text := s.spell(n.(ast.Expr))
					if readsRows.MatchString(text) {
						found = append(found, statement{file: path, owner: owner, text: text})
					}
					return !readsRows.MatchString(text)
				})
			}
		}
	}
	return found
}

func isText(n ast.Node) bool {
	sum, isBinary := n.(*ast.BinaryExpr)
	_, isLiteral := n.(*ast.BasicLit)
	return isLiteral || isBinary && sum.Op == token.ADD
}

func TestStatementsAreFound(t *testing.T) {
	const source = `package p
		const columns = "a, b"
		func f() {
			s.row(ctx, "select " + columns + " from t" + s.dialect.lockHead)
			tx.exec("DELETE FROM " + table)
			tx.exec("INSERT INTO t VALUES (?)")
		}`
	file := fixture.Must(parser.ParseFile(token.NewFileSet(), "p.go", source, 0))
	got := fmt.Sprint(findStatements(map[string]*ast.File{"p.go": file}, func(field string) string { return " " + field }))
	if want := "[{p.go f select a, b from t lockHead} {p.go f DELETE FROM <unknown>}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// SQL in another package would escape the check of the plans.
func TestOnlyTheStoreSpeaksSQL(t *testing.T) {
	for _, pattern := range []string{"../*/*.go", "../../*.go"} {
		for path, file := range parseSources(pattern) {
			for _, imported := range file.Imports {
				if imported.Path.Value == `"database/sql"` && filepath.Base(filepath.Dir(path)) != "store" {
					t.Errorf("%s imports database/sql", path)
				}
			}
		}
	}
}
