package extension

import (
	"strings"

	"go.starlark.net/syntax"

	"vendorer/internal/extension/repoctx"
)

// outline is what the top level of a file names, and which of those names have a
// download in their code. That is read, not run, so it errs towards yes.
type outline struct {
	assigned []string             // in order
	loaded   map[string][]binding // by module
	// uses maps a name to the top-level ones whose code mentions it. A field of a
	// struct is NAME.FIELD, and aDownload stands for any call that downloads.
	uses map[string][]string
}

// binding is one symbol of a load statement.
type binding struct{ from, to string }

const aDownload = "()"

func (o *outline) read(file *syntax.File) error {
	o.loaded, o.uses = map[string][]binding{}, map[string][]string{}
	for _, statement := range file.Stmts {
		switch s := statement.(type) {
		case *syntax.LoadStmt:
			for i, symbol := range s.From {
				o.loaded[s.ModuleName()] = append(o.loaded[s.ModuleName()], binding{symbol.Name, s.To[i].Name})
			}
		case *syntax.DefStmt:
			o.readCode(s.Name.Name, s)
		case *syntax.AssignStmt:
			syntax.Walk(s.LHS, func(node syntax.Node) bool {
				if name, ok := node.(*syntax.Ident); ok {
					o.assigned = append(o.assigned, name.Name)
					o.readValue(name.Name, s.RHS)
				}
				return true
			})
		}
	}
	return nil
}

// readValue keeps the fields of a struct apart, as files export helpers in one.
func (o *outline) readValue(name string, value syntax.Expr) {
	o.readCode(name, value)
	call, ok := value.(*syntax.CallExpr)
	if !ok || identName(call.Fn) != "struct" {
		o.uses[name] = append(o.uses[name], name+".*")
		return
	}
	for _, arg := range call.Args {
		if field, ok := arg.(*syntax.BinaryExpr); ok && field.Op == syntax.EQ {
			o.readCode(name+"."+identName(field.X), field.Y)
		} else {
			o.readCode(name+".*", arg)
		}
	}
}

func (o *outline) readCode(owner string, code syntax.Node) {
	use := func(name string) { o.uses[name] = append(o.uses[name], owner) }
	var visit func(syntax.Node) bool
	visit = func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.Ident:
			use(node.Name)
		case *syntax.BinaryExpr:
			if node.Op == syntax.EQ { // the name of an argument is no mention
				syntax.Walk(node.Y, visit)
				return false
			}
		case *syntax.DotExpr:
			if node.Name.Name == "download" || node.Name.Name == "download_and_extract" {
				use(aDownload)
			}
			if name := identName(node.X); name != "" {
				use(name + "." + node.Name.Name)
				use(name + ".*")
			} else {
				syntax.Walk(node.X, visit)
			}
			return false
		case *syntax.ListExpr:
			if isFetchingCommand(node) {
				use(aDownload)
			}
		}
		return true
	}
	syntax.Walk(code, visit)
}

func identName(expr syntax.Expr) string {
	if ident, ok := expr.(*syntax.Ident); ok {
		return ident.Name
	}
	return ""
}

// isFetchingCommand takes a list for a command line. A variable stands for the
// program that it is named after, and any other expression for its texts.
func isFetchingCommand(list *syntax.ListExpr) bool {
	var words []string
	for _, element := range list.List {
		if name := identName(element); name != "" {
			words = append(words, name)
		}
		syntax.Walk(element, func(node syntax.Node) bool {
			if literal, ok := node.(*syntax.Literal); ok && literal.Token == syntax.STRING {
				words = append(words, literal.Value.(string))
			}
			_, nested := node.(*syntax.ListExpr)
			return !nested
		})
	}
	return repoctx.Fetches(words)
}

// inherit marks in fetching what is loaded from a module, whose own are theirs.
func (o *outline) inherit(fetching map[string]bool, module string, theirs map[string]bool) {
	for name := range theirs {
		global, _, _ := strings.Cut(name, ".")
		for _, symbol := range o.loaded[module] {
			if symbol.from == global {
				fetching[symbol.to+name[len(global):]] = true
			}
		}
	}
}

// spread marks in fetching all that mentions a download, or what is marked.
func (o *outline) spread(fetching map[string]bool) {
	pending := []string{aDownload}
	for name := range fetching {
		pending = append(pending, name)
	}
	for i := 0; i < len(pending); i++ {
		for _, user := range o.uses[pending[i]] {
			if !fetching[user] {
				fetching[user], pending = true, append(pending, user)
			}
		}
	}
}
