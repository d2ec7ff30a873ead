package layout_test

import (
	"go/ast"
	"go/token"
	"testing"
)

// hidesAssignment reports whether the statement before a condition changes a variable that
// outlives it. Only an error that the condition then tests may be assigned there.
func hidesAssignment(init ast.Stmt, condition ast.Expr) bool {
	assignment, ok := init.(*ast.AssignStmt)
	if init == nil || ok && assignment.Tok == token.DEFINE {
		return false
	}
	if !ok || condition == nil || len(assignment.Rhs) > 1 || !isErr(assignment.Lhs[len(assignment.Lhs)-1]) {
		return true
	}
	test, ok := condition.(*ast.BinaryExpr)
	return !ok || !isErr(test.X)
}

func isErr(e ast.Expr) bool {
	name, ok := e.(*ast.Ident)
	return ok && name.Name == "err"
}

func hiddenAssignments(s source) (found []token.Position) {
	for node := range ast.Preorder(s.File) {
		hidden := false
		switch statement := node.(type) {
		case *ast.IfStmt:
			hidden = hidesAssignment(statement.Init, statement.Cond)
		case *ast.SwitchStmt:
			hidden = hidesAssignment(statement.Init, nil)
		}
		if hidden {
			found = append(found, s.fset.Position(node.Pos()))
		}
	}
	return found
}

func TestNoConditionHidesAnAssignment(t *testing.T) {
	for _, s := range sources(t) {
		for _, position := range hiddenAssignments(s) {
			t.Errorf("%s: put the assignment on a line of its own", position)
		}
	}
}

func TestHiddenAssignmentsAreFound(t *testing.T) {
	for statement, want := range map[string]int{
		`if key = f(); err != nil {}`:          1,
		`if n++; n > 1 {}`:                     1,
		`if a, err = f(); a > 0 {}`:            1,
		`if a, err = f(); err != nil || ok {}`: 1,
		`switch a, err = f(); {}`:              1,
		`if a, err = f(); err != nil {}`:       0,
		`if a, ok := f(); ok {}`:               0,
	} {
		if got := hiddenAssignments(parse(t, "a.go", "package a\nfunc g() {"+statement+"}")); len(got) != want {
			t.Errorf("%s: found %d", statement, len(got))
		}
	}
}
