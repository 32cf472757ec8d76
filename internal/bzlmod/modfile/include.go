package modfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
)

const (
	includeName   = "include"
	includeSuffix = "." + FileName
	// includeSteps is the price of reading and compiling a file, beside a step
	// for each of its bytes. It stops files that include each other many times.
	includeSteps = 1000
)

// include runs another file of the module, with variables of its own.
func (e *evaluator) include(c call) error {
	var text string
	if err := c.unpack(1, "label", &text); err != nil {
		return err
	}
	if e.Include == nil {
		if e.Release.IncludeInOverrides {
			return errors.New("include can only be used in the root module and under a non-registry override")
		}
		return errors.New("include can only be used in the root module")
	}
	path, err := includePath(text)
	if err != nil {
		return err
	}
	if i := slices.Index(e.including, path); i >= 0 {
		return fmt.Errorf("the includes form a cycle: %s -> %s; remove one of them", strings.Join(e.including[i:], " -> "), path)
	}
	source, err := e.Include(path)
	if err != nil {
		return fmt.Errorf("include(%q): %w", text, err)
	}
	e.including, e.file.Includes = append(e.including, path), append(e.file.Includes, path)
	steps, err := e.run(source)
	e.including = e.including[:len(e.including)-1]
	c.thread.Steps += steps + includeSteps + uint64(len(source.Data))
	return err
}

func includePath(text string) (string, error) {
	if !strings.HasPrefix(text, "//") {
		return "", fmt.Errorf("include(%q): the label must be in this module, and start with //", text)
	}
	parsed, err := label.Parse(text, label.Context{})
	if err != nil {
		return "", err
	}
	if !strings.HasSuffix(parsed.Name, includeSuffix) {
		return "", fmt.Errorf("include(%q): the file's name must end in %s", text, includeSuffix)
	}
	return parsed.Path(), nil
}

// checkIncludes checks that each include is a statement of its own with one
// string literal, until the name is given to a variable.
func checkIncludes(file *syntax.File) error {
	for _, statement := range file.Stmts {
		var node syntax.Node = statement
		assignment, ok := statement.(*syntax.AssignStmt)
		rebinds := ok && isInclude(assignment.LHS)
		if rebinds {
			node = assignment.RHS
		}
		if use := findInclude(node); use != nil && !isPlainInclude(statement) {
			return fmt.Errorf(`%s: include must be a statement of its own with one string literal, as in include("//:deps%s")`, use.NamePos, includeSuffix)
		}
		if rebinds {
			break
		}
	}
	return nil
}

func isInclude(node syntax.Node) bool {
	name, ok := node.(*syntax.Ident)
	return ok && name.Name == includeName
}

func isPlainInclude(statement syntax.Stmt) bool {
	expression, ok := statement.(*syntax.ExprStmt)
	if !ok {
		return false
	}
	call, ok := expression.X.(*syntax.CallExpr)
	return ok && isInclude(call.Fn) && len(call.Args) == 1 && isStringLiteral(call.Args[0])
}

// isStringLiteral also takes a sum of literals, which Bazel's parser makes one.
func isStringLiteral(expression syntax.Expr) bool {
	switch expression := expression.(type) {
	case *syntax.Literal:
		return expression.Token == syntax.STRING
	case *syntax.ParenExpr:
		return isStringLiteral(expression.X)
	case *syntax.BinaryExpr:
		return expression.Op == syntax.PLUS && isStringLiteral(expression.X) && isStringLiteral(expression.Y)
	}
	return false
}

// findInclude returns a use of the name include, other than as a field or keyword.
func findInclude(root syntax.Node) (use *syntax.Ident) {
	var notUse syntax.Node // the keyword of the argument being walked
	syntax.Walk(root, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.DotExpr:
			if use == nil {
				use = findInclude(node.X)
			}
			return false
		case *syntax.BinaryExpr:
			if node.Op == syntax.EQ {
				notUse = node.X
			}
		case *syntax.Ident:
			if use == nil && node.Name == includeName && node != notUse {
				use = node
			}
		}
		return true
	})
	return use
}
