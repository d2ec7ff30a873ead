package api

import (
	"go/ast"
	"go/parser"
	"go/token"
	"strconv"
	"testing"

	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/test/fixture"
)

// A code without a status would make the handler panic, so this reads the codes from their declarations.
func TestEveryRejectionHasAStatus(t *testing.T) {
	file := fixture.Must(parser.ParseFile(token.NewFileSet(), "../reject/reject.go", nil, 0))
	declared := 0
	for node := range ast.Preorder(file) {
		constant, ok := node.(*ast.ValueSpec)
		if !ok {
			continue
		}
		declared++
		code := reject.Code(fixture.Must(strconv.Unquote(constant.Values[0].(*ast.BasicLit).Value)))
		if codeStatus[code] < 400 {
			t.Errorf("the code %q has the status %d", code, codeStatus[code])
		}
	}
	if declared != len(codeStatus) {
		t.Errorf("%d codes are declared, and %d have a status", declared, len(codeStatus))
	}
}
