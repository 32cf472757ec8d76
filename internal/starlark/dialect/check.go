package dialect

import "go.starlark.net/syntax"

// check refuses what Bazel does not allow in a kind of file, and nesting that
// later passes could not follow. It also restores masked strings and names.
func check(file *syntax.File, kind Kind, masked bool) error {
	var fault *Error
	depth := 0
	syntax.Walk(file, func(node syntax.Node) bool {
		if node == nil {
			depth--
			return true
		}
		switch node := node.(type) {
		case *syntax.Literal:
			if masked {
				unmask(node)
			}
		case *syntax.Ident:
			node.Name = unmaskName(node.Name)
		case *syntax.Comprehension:
			if fault == nil && len(node.Clauses) > maxDepth {
				fault = tooDeep(node.Lbrack)
			}
		}
		if fault == nil && depth > maxDepth {
			fault = tooDeep(syntax.Start(node))
		}
		if fault == nil && kind.onlyDeclares() {
			fault = restrict(node, kind)
		}
		if fault != nil {
			return false
		}
		depth++
		return true
	})
	if fault != nil {
		return fault
	}
	return nil
}

func tooDeep(pos syntax.Position) *Error {
	fault := errorAt(pos, "%v: nested more than %d deep; split the expression", ErrLimit, maxDepth)
	fault.cause = ErrLimit
	return fault
}

// restrict applies the rules of the files that only declare things.
func restrict(node syntax.Node, kind Kind) *Error {
	file := "MODULE.bazel"
	if kind == Vendor {
		file = "VENDOR.bazel"
	}
	switch node := node.(type) {
	case *syntax.LoadStmt:
		return errorAt(node.Load, "load is not allowed in %s; write the values in the file", file)
	case *syntax.DefStmt:
		return errorAt(node.Def, "def is not allowed in %s; write the calls out, or use a list comprehension", file)
	case *syntax.LambdaExpr:
		return errorAt(node.Lambda, "lambda is not allowed in %s; write the expression out", file)
	case *syntax.ForStmt:
		return errorAt(node.For, "a for statement is not allowed in %s; use a list comprehension", file)
	case *syntax.IfStmt:
		return errorAt(node.If, "an if statement is not allowed in %s; use `x if condition else y`", file)
	case *syntax.UnaryExpr: // with def and lambda gone, a star can only be in a call
		_, literal := node.X.(*syntax.DictExpr)
		switch {
		case node.Op == syntax.STAR:
			return errorAt(node.OpPos, "*args is not allowed in %s; write each argument", file)
		case node.Op == syntax.STARSTAR && kind == Vendor:
			return errorAt(node.OpPos, "**kwargs is not allowed in %s; write each argument", file)
		case node.Op == syntax.STARSTAR && !literal:
			return errorAt(node.OpPos, "**kwargs must be a dict literal in %s; write each argument", file)
		}
	}
	return nil
}
