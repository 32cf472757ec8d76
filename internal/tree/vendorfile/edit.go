package vendorfile

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/bazelbuild/buildtools/build"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/starlark/starlarkedit"
)

// Add returns the file with repo named in a directive, on a new last line of the user's. If
// it already is, data comes back unchanged. Nil data stands for a new file.
func Add(ctx context.Context, data []byte, d Directive, repo string, opts Options) ([]byte, error) {
	if err := label.CheckRepoName(repo); err != nil {
		return nil, err
	}
	if data == nil {
		data = []byte(Default + "\n")
	}
	opts.Warn = nil
	before, err := parse(ctx, data, opts)
	if err != nil || before.has(d, repo) {
		return data, err
	}
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return nil, err
	}
	call := fmt.Sprintf("%s(%q)", d, "@@"+repo)
	edited := aboveBlock(text, data, call)
	after, err := parse(ctx, edited, opts)
	if err != nil || !after.has(d, repo) || !sameBut(entry{d, repo}, before, after) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, fmt.Errorf("%s: %s would not have its usual effect at the end of this file; add it by hand", opts.Path, call)
	}
	return edited, nil
}

// Remove returns the file with repo no longer named in a directive. If it is
// not, data comes back unchanged. A name that comes from a list is taken out of
// the list, provided that nothing else depends on it.
func Remove(ctx context.Context, data []byte, d Directive, repo string, opts Options) ([]byte, error) {
	opts.Warn = nil
	target := entry{d, repo}
	current, err := parse(ctx, data, opts)
	if err != nil {
		return nil, err
	}
	for current.has(d, repo) {
		source, err := starlarkedit.Parse(opts.Path, data)
		if err != nil {
			return nil, fmt.Errorf("cannot edit the file: %w; remove @@%s by hand", err, repo)
		}
		progress := false
		for _, edits := range removals(source, target, current.calls[target]) {
			edited := source.Apply(edits...)
			after, err := parse(ctx, edited, opts)
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			if progress = err == nil && len(after.calls[target]) < len(current.calls[target]) && sameBut(target, current, after); progress {
				data, current = edited, after
				break
			}
		}
		if !progress {
			return nil, fmt.Errorf("%s: this call of %s gets @@%s from a variable or an expression that cannot be changed safely; remove the name by hand", current.position(d, repo), d, repo)
		}
	}
	return data, nil
}

// sameBut reports whether two files say the same of everything but one entry.
func sameBut(except entry, a, b File) bool {
	others := func(f File) map[entry]bool {
		set := map[entry]bool{}
		for e := range f.calls {
			set[e] = true
		}
		delete(set, except)
		return set
	}
	return maps.Equal(others(a), others(b))
}

// removals lists the edits that might remove target, which the given calls name:
// first of literals that spell all or part of it, then of computed arguments.
func removals(source *starlarkedit.File, target entry, calls []syntax.Position) [][]starlarkedit.Edit {
	const mostTries = 100 // each is a run of the file
	var literal, computed [][]starlarkedit.Edit
	build.Walk(source.Syntax, func(x build.Expr, parents []build.Expr) {
		var items []build.Expr
		var statement bool
		switch x := x.(type) {
		case *build.ListExpr:
			items = x.List
		case *build.TupleExpr:
			items = x.List
		case *build.CallExpr:
			if slices.ContainsFunc(calls, func(at syntax.Position) bool { return int(at.Line) == x.ListStart.Line }) {
				items, statement = x.List, len(parents) == 1
			}
		}
		for i, item := range items {
			text, isLiteral := item.(*build.StringExpr)
			if isLiteral && !strings.Contains("@@"+target.repo, text.Value) || !isLiteral && !statement {
				continue
			}
			edits := source.RemoveItem(items, i)
			if statement && len(items) == 1 {
				if whole, ok := source.RemoveStatement(x); ok {
					edits = []starlarkedit.Edit{whole}
				}
			}
			if isLiteral {
				literal = append(literal, edits)
			} else {
				computed = append(computed, edits)
			}
		}
	})
	all := append(literal, computed...)
	return all[:min(len(all), mostTries)]
}
