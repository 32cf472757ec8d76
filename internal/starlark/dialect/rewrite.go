package dialect

import (
	"slices"

	"go.starlark.net/syntax"
)

// The functions that rewritten code calls. No source can spell these names.
const (
	opPrefix    = "$" // followed by the operator
	hookMethod  = "$method"
	hookCopied  = "$copied"
	hookWeigh   = "$weigh"
	hookFactor  = "$factor"
	hookUpdater = "$updater"
	hookSliced  = "$sliced"
	hookShifted = "$shifted"
	hookGrown   = "$grown"
	hookKey     = "$key"
	hookOrdered = "$ordered"
	hookClosure = "$closure"
	setOfCostly = "$costly" // no function: see whenCostly
)

// maxArguments is the most arguments of one sort that the library compiles.
const maxArguments = 255

// rewriter routes through this package whatever differs from Bazel, or can
// cost far more than a step.
type rewriter struct {
	// weigh charges for the whole of each container built from other values,
	// so that callers can go through any value of the file. That is too slow for .bzl files.
	weigh bool
}

// statements returns a rewritten block, which is nested if it is within a function.
func (r rewriter) statements(list []syntax.Stmt, nested bool) []syntax.Stmt {
	for i := 0; i < len(list); i++ {
		switch s := list[i].(type) {
		case *syntax.AssignStmt:
			r.assignment(s)
		case *syntax.DefStmt:
			r.each(s.Params)
			s.Body = r.statements(s.Body, true)
			if nested { // NAME = $closure(NAME)
				i++
				list = slices.Insert(list, i, syntax.Stmt(&syntax.AssignStmt{OpPos: s.Def, Op: syntax.EQ, LHS: again(s.Name), RHS: hook(hookClosure, s.Def, again(s.Name))}))
			}
		case *syntax.ExprStmt:
			s.X = r.expr(s.X)
		case *syntax.ForStmt:
			r.target(s.Vars)
			s.X, s.Body = r.expr(s.X), r.statements(s.Body, nested)
		case *syntax.IfStmt:
			s.Cond, s.True, s.False = r.expr(s.Cond), r.statements(s.True, nested), r.statements(s.False, nested)
		case *syntax.ReturnStmt:
			s.Result = r.expr(s.Result)
		}
	}
	return list
}

// target rewrites, in place, what is assigned to.
func (r rewriter) target(expr syntax.Expr) {
	var parts []syntax.Expr
	switch e := expr.(type) {
	case *syntax.IndexExpr:
		r.expr(e)
	case *syntax.ParenExpr:
		r.target(e.X)
	case *syntax.TupleExpr:
		parts = e.List
	case *syntax.ListExpr:
		parts = e.List
	}
	for _, part := range parts {
		r.target(part)
	}
}

func (r rewriter) assignment(s *syntax.AssignStmt) {
	var old syntax.Expr // the left side once more
	if s.Op == syntax.PLUS_EQ && !isNumber(s.RHS) || s.Op == syntax.LTLT_EQ {
		old = again(s.LHS)
	}
	r.target(s.LHS)
	s.RHS = r.expr(s.RHS)
	switch s.Op {
	case syntax.PIPE_EQ, syntax.AMP_EQ, syntax.MINUS_EQ, syntax.CIRCUMFLEX_EQ:
		if !isLiteral(s.RHS) {
			s.RHS = hook(hookUpdater, s.OpPos, s.RHS)
		}
	case syntax.PLUS_EQ, syntax.LTLT_EQ:
		if old != nil {
			s.RHS = hook(hookGrown, s.OpPos, old, s.RHS)
		} else if !isLiteral(s.RHS) {
			s.RHS = hook(hookCopied, s.OpPos, s.RHS)
		}
	case syntax.STAR_EQ:
		s.RHS = hook(hookFactor, s.OpPos, s.RHS)
	case syntax.PERCENT_EQ:
		if name, ok := s.LHS.(*syntax.Ident); ok {
			s.Op, s.RHS = syntax.EQ, hook(opPrefix+"%", s.OpPos, again(name), s.RHS)
		} else {
			s.RHS = hook(hookWeigh, s.OpPos, s.RHS)
		}
	}
}

// again returns a copy of an expression that only looks a value up, such as d["k"], or else nil.
func again(expr syntax.Expr) syntax.Expr {
	switch e := expr.(type) {
	case *syntax.Ident:
		return &syntax.Ident{NamePos: e.NamePos, Name: e.Name}
	case *syntax.Literal:
		return e
	case *syntax.UnaryExpr:
		if isNumber(e.X) {
			return e
		}
	case *syntax.DotExpr:
		if x := again(e.X); x != nil {
			return &syntax.DotExpr{X: x, Dot: e.Dot, NamePos: e.NamePos, Name: e.Name}
		}
	case *syntax.IndexExpr:
		if x, y := again(e.X), again(e.Y); x != nil && y != nil {
			return &syntax.IndexExpr{X: x, Lbrack: e.Lbrack, Y: y, Rbrack: e.Rbrack}
		}
	}
	return nil
}

// whenCostly has a hook charge for a value that is about to be hashed, compared or
// walked. Most are short strings and numbers, so a variable x becomes
// `hook(x) if x in $costly else x`, which is several times quicker than a call.
func whenCostly(name string, e syntax.Expr) syntax.Expr {
	if isLiteral(e) || isNumber(e) {
		return e
	}
	variable, ok := e.(*syntax.Ident)
	if !ok {
		return hook(name, syntax.Start(e), e)
	}
	pos := variable.NamePos
	costly := &syntax.BinaryExpr{X: e, OpPos: pos, Op: syntax.IN, Y: &syntax.Ident{NamePos: pos, Name: setOfCostly}}
	return &syntax.CondExpr{If: pos, Cond: costly, True: hook(name, pos, again(e)), ElsePos: pos, False: again(e)}
}

// each rewrites a list in place, and reports whether it holds only literals.
func (r rewriter) each(list []syntax.Expr) (literal bool) {
	literal = true
	for i := range list {
		list[i] = r.expr(list[i])
		literal = literal && isLiteral(list[i])
	}
	return literal
}

func (r rewriter) expr(expr syntax.Expr) syntax.Expr {
	switch e := expr.(type) {
	case *syntax.BinaryExpr:
		return r.binary(e)
	case *syntax.CallExpr:
		r.call(e)
	case *syntax.Comprehension:
		r.comprehension(e)
		return r.container(e, e.Lbrack, false)
	case *syntax.CondExpr:
		e.Cond, e.True, e.False = r.expr(e.Cond), r.expr(e.True), r.expr(e.False)
	case *syntax.DictEntry:
		e.Key, e.Value = whenCostly(hookKey, r.expr(e.Key)), r.expr(e.Value)
	case *syntax.DictExpr:
		return r.container(e, e.Lbrace, r.each(e.List))
	case *syntax.DotExpr:
		e.X = r.expr(e.X)
		if _, ours := methods()[e.Name.Name]; ours {
			return hook(hookMethod, e.Dot, e.X, stringLiteral(e.Name))
		}
	case *syntax.IndexExpr:
		e.X, e.Y = r.expr(e.X), whenCostly(hookKey, r.expr(e.Y))
	case *syntax.LambdaExpr:
		r.each(e.Params)
		e.Body = r.expr(e.Body)
		return hook(hookClosure, e.Lambda, e)
	case *syntax.ListExpr:
		return r.container(e, e.Lbrack, r.each(e.List))
	case *syntax.ParenExpr:
		e.X = r.expr(e.X)
	case *syntax.SliceExpr:
		e.X, e.Lo, e.Hi, e.Step = r.expr(e.X), r.expr(e.Lo), r.expr(e.Hi), r.expr(e.Step)
		if e.Step == nil {
			return hook(hookSliced, e.Lbrack, e)
		}
		return hook(hookCopied, e.Lbrack, e)
	case *syntax.TupleExpr:
		return r.container(e, syntax.Start(e), r.each(e.List))
	case *syntax.UnaryExpr:
		e.X = r.expr(e.X)
	}
	return expr
}

// operand charges for a value that is used again, and may be hashed or copied.
func (r rewriter) operand(e syntax.Expr) syntax.Expr {
	switch e.(type) {
	case *syntax.Ident, *syntax.IndexExpr, *syntax.ParenExpr, *syntax.CondExpr, *syntax.BinaryExpr:
		return r.container(e, syntax.Start(e), isLiteral(e))
	}
	return e
}

func (r rewriter) container(e syntax.Expr, pos syntax.Position, literal bool) syntax.Expr {
	if literal || !r.weigh {
		return e
	}
	return hook(hookWeigh, pos, e)
}

func (r rewriter) comprehension(e *syntax.Comprehension) {
	e.Body = r.expr(e.Body)
	for _, clause := range e.Clauses {
		switch clause := clause.(type) {
		case *syntax.ForClause:
			r.target(clause.Vars)
			clause.X = r.expr(clause.X)
		case *syntax.IfClause:
			clause.Cond = r.expr(clause.Cond)
		}
	}
}

func (r rewriter) binary(e *syntax.BinaryExpr) syntax.Expr {
	e.X, e.Y = r.expr(e.X), r.expr(e.Y)
	switch e.Op {
	case syntax.EQL, syntax.NEQ:
		if isLiteral(e.X) || isLiteral(e.Y) {
			return e
		}
	case syntax.IN, syntax.NOT_IN:
		if isWrittenOut(e.Y) {
			return e
		}
	case syntax.LT, syntax.LE, syntax.GT, syntax.GE:
		if !isLiteral(e.Y) {
			e.X = whenCostly(hookOrdered, e.X)
		}
		return e
	case syntax.MINUS, syntax.CIRCUMFLEX, syntax.SLASHSLASH, syntax.LTLT: // of sets, or of huge numbers
		if !isLiteral(e.Y) || e.Op == syntax.LTLT {
			e.X = whenCostly(hookCopied, e.X)
		}
		return e
	case syntax.PLUS, syntax.STAR, syntax.PERCENT, syntax.PIPE, syntax.AMP:
	default:
		return e
	}
	return hook(opPrefix+e.Op.String(), e.OpPos, e.X, e.Y)
}

func (r rewriter) call(e *syntax.CallExpr) {
	r.each(e.Args)
	for i, arg := range e.Args {
		if named, ok := namedArgument(arg); ok {
			named.Y = r.operand(named.Y)
		} else if star, ok := starred(arg); ok {
			star.X = hook(hookCopied, star.OpPos, star.X)
		} else {
			e.Args[i] = r.operand(arg)
		}
	}
	dot, isMethod := e.Fn.(*syntax.DotExpr)
	positional := countPositional(e.Args)
	if isMethod && positional > 0 && readsArgument(dot.Name.Name) {
		e.Args[0] = whenCostly(hookKey, e.Args[0])
	}
	// The commonest methods differ from Bazel's only in taking named arguments.
	if isMethod && onlyNamesDiffer(dot.Name.Name) && positional == len(e.Args) {
		dot.X = r.expr(dot.X)
		if dot.Name.Name == "pop" && positional == 1 { // it may be that of a list
			dot.X = hook(hookShifted, dot.Dot, dot.X)
		}
	} else {
		e.Fn = r.expr(e.Fn)
	}
	if len(e.Args) > maxArguments {
		e.Args = spread(e.Args, e.Lparen)
	}
}

func namedArgument(arg syntax.Expr) (*syntax.BinaryExpr, bool) {
	named, ok := arg.(*syntax.BinaryExpr)
	return named, ok && named.Op == syntax.EQ
}

// starred returns an argument that is *args or **kwargs.
func starred(arg syntax.Expr) (*syntax.UnaryExpr, bool) {
	star, ok := arg.(*syntax.UnaryExpr)
	return star, ok && (star.Op == syntax.STAR || star.Op == syntax.STARSTAR)
}

// countPositional counts the plain arguments at the start of a call.
func countPositional(args []syntax.Expr) int {
	for i, arg := range args {
		_, star := starred(arg)
		if _, named := namedArgument(arg); named || star {
			return i
		}
	}
	return len(args)
}

// spread turns f(a, k = v) into f(*[a], **{"k": v}), which has no limit.
// Generated use_repo calls have thousands of arguments.
func spread(args []syntax.Expr, pos syntax.Position) []syntax.Expr {
	n := countPositional(args)
	entries := &syntax.DictExpr{Lbrace: pos, Rbrace: pos}
	var list, dict syntax.Expr = &syntax.ListExpr{Lbrack: pos, List: args[:n], Rbrack: pos}, entries
	for _, arg := range args[n:] {
		star, _ := arg.(*syntax.UnaryExpr)
		switch named, ok := namedArgument(arg); {
		case ok:
			entries.List = append(entries.List, &syntax.DictEntry{Key: stringLiteral(named.X.(*syntax.Ident)), Colon: named.OpPos, Value: named.Y})
		case star != nil && star.Op == syntax.STARSTAR:
			dict = &syntax.BinaryExpr{X: dict, OpPos: star.OpPos, Op: syntax.PIPE, Y: star.X}
		case star != nil && star.Op == syntax.STAR:
			list = &syntax.BinaryExpr{X: list, OpPos: star.OpPos, Op: syntax.PLUS, Y: hook("list", star.OpPos, star.X)}
		default:
			return args // out of order, as the resolver will say
		}
	}
	return []syntax.Expr{&syntax.UnaryExpr{OpPos: pos, Op: syntax.STAR, X: list}, &syntax.UnaryExpr{OpPos: pos, Op: syntax.STARSTAR, X: dict}}
}

func isLiteral(expr syntax.Expr) bool {
	switch e := expr.(type) {
	case *syntax.Literal:
		return true
	case *syntax.DictEntry:
		return isLiteral(e.Key) && isLiteral(e.Value)
	case *syntax.Ident:
		return e.Name == "None" || e.Name == "True" || e.Name == "False"
	}
	return false
}

// isNumber reports whether an expression is a number that is written out, such as -1.
func isNumber(expr syntax.Expr) bool {
	if signed, ok := expr.(*syntax.UnaryExpr); ok && signed.Op == syntax.MINUS {
		expr = signed.X
	}
	literal, ok := expr.(*syntax.Literal)
	return ok && (literal.Token == syntax.INT || literal.Token == syntax.FLOAT)
}

// isWrittenOut reports whether an expression is a literal, or a list or tuple of those.
func isWrittenOut(expr syntax.Expr) bool {
	var elements []syntax.Expr
	switch e := expr.(type) {
	case *syntax.ParenExpr:
		return isWrittenOut(e.X)
	case *syntax.ListExpr:
		elements = e.List
	case *syntax.TupleExpr:
		elements = e.List
	default:
		return isLiteral(e)
	}
	return !slices.ContainsFunc(elements, func(element syntax.Expr) bool { return !isLiteral(element) })
}

func hook(name string, pos syntax.Position, args ...syntax.Expr) syntax.Expr {
	return &syntax.CallExpr{Fn: &syntax.Ident{NamePos: pos, Name: name}, Lparen: pos, Args: args, Rparen: pos}
}

func stringLiteral(name *syntax.Ident) *syntax.Literal {
	return &syntax.Literal{Token: syntax.STRING, TokenPos: name.NamePos, Raw: name.Name, Value: name.Name}
}
