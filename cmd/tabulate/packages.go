package main

import (
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"
)

// buildFile returns a package as one call for each target. It is loaded as on
// Linux and as on Windows, the only hosts that Bazel's files tell apart.
func (r *reducer) buildFile(pkg string) (string, error) {
	source, err := fs.ReadFile(r.tools, r.packages[pkg])
	if err != nil {
		return "", err
	}
	l := &loads{used: map[string]symbol{}}
	var hosts [2]map[string]string
	for n, i := range []*interpreter{r.linux, r.windows} {
		e, err := i.exec(toolsRepo+"//"+pkg+":BUILD", string(source)+"\n"+officialTargets(pkg, r.major))
		if err != nil {
			return "", err
		}
		l.first = e.loads
		w := &packageWriter{r, pkg, l, map[string]*term{}}
		if hosts[n], err = w.calls(e.calls); err != nil {
			return "", err
		}
	}
	linux, windows := hosts[0], hosts[1]
	var out strings.Builder
	if !maps.Equal(linux, windows) {
		fmt.Fprintf(&out, "WINDOWS = any([c.endswith(\"//os:windows\") for c in %s])\n", l.use(symbol{hostFile, "HOST_CONSTRAINTS"}))
	}
	both := maps.Clone(linux)
	maps.Copy(both, windows)
	for _, name := range keys(both) {
		if linux[name] == windows[name] {
			fmt.Fprintln(&out, linux[name])
			continue
		}
		if windows[name] != "" {
			fmt.Fprintln(&out, "WINDOWS and", windows[name])
		}
		if linux[name] != "" {
			fmt.Fprintln(&out, "WINDOWS or", linux[name])
		}
	}
	return l.format() + out.String(), nil
}

// packageWriter formats the targets of one package.
type packageWriter struct {
	*reducer
	pkg     string
	loads   *loads
	targets map[string]*term
}

// calls returns the call that declares each target. Of two, the later counts.
func (w *packageWriter) calls(calls []*term) (map[string]string, error) {
	for _, call := range calls {
		if name := text(call.kwargs["name"]); name != "" && name != condaTarget {
			w.targets[name] = call
		}
	}
	formatted := map[string]string{}
	for _, name := range keys(w.targets) {
		var err error
		if formatted[name], err = w.call(name, w.targets[name]); err != nil {
			return nil, err
		}
	}
	return formatted, nil
}

func (w *packageWriter) call(name string, call *term) (string, error) {
	callee := strings.TrimPrefix(call.name, "native.")
	rule := w.rules[callee]
	if call.callee.origin.file != "" {
		callee, rule = w.loads.use(call.callee.origin), nil
	}
	if callOf(call.callee, "rule") != nil {
		rule = newSchema()
		if err := rule.merge(call.callee, nil); err != nil {
			return "", err
		}
	}
	args := []string{fmt.Sprintf("name = %q", name)}
	for _, key := range call.kwargs.Keys() {
		value, kind := call.kwargs[key], ""
		if rule != nil {
			kind = rule.attrs[key].kind
		}
		var formatted string
		switch {
		case key == "tags":
			if slices.Contains(elements(value), starlark.Value(starlark.String("manual"))) {
				formatted = `["manual"]`
			}
		case decides(key) || strings.HasPrefix(kind, "output"):
			formatted = w.value(value, func(string) bool { return true })
		case kind != "" || rule == nil && holdsLabels(key):
			formatted = w.value(value, w.leadsOn)
			if formatted == "None" || formatted == "[]" && rule != nil { // another repo's macro may insist on srcs
				formatted = ""
			}
		default: // the keys of a select are dependencies too
			if _, isSelect := value.(*term); isSelect {
				formatted = w.value(value, func(string) bool { return false })
			}
		}
		if formatted != "" {
			args = append(args, key+" = "+formatted)
		}
	}
	if callee == "alias" && len(args) == 1 { // of something in //external or in Bazel's source tree
		callee = "filegroup"
	}
	return callee + "(" + strings.Join(args, ", ") + ")", nil
}

// leadsOn reports whether a label is neither a source file of the package nor in
// a package that is absent.
func (w *packageWriter) leadsOn(label string) bool {
	label = absolute(label, toolsRepo, w.pkg)
	if repo, pkg, name := split(label); repo == toolsRepo && pkg == w.pkg && w.targets[name] == nil {
		info, err := fs.Stat(w.tools, path.Join(pkg, name))
		return err != nil || info.IsDir()
	}
	return w.exists(label)
}

// value formats an attribute's value. A string that keep rejects is left out of a
// list, and is None elsewhere.
func (w *packageWriter) value(v starlark.Value, keep func(string) bool) string {
	var parts []string
	switch v := v.(type) {
	case starlark.String, labelValue:
		if !keep(text(v)) {
			return "None"
		}
		return strconv.Quote(text(v))
	case *starlark.List, starlark.Tuple:
		for _, element := range elements(v) {
			if text(element) == hostMarker {
				return w.loads.use(symbol{hostFile, "HOST_CONSTRAINTS"})
			}
			if part := w.value(element, keep); part != "None" {
				parts = append(parts, part)
			}
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case *starlark.Dict:
		for key, value := range v.Entries() {
			parts = append(parts, fmt.Sprintf("%q: %s", text(key), w.value(value, keep)))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case *term:
		if v.name == "select" {
			return "select(" + w.value(v.args[0], keep) + ")"
		}
		for _, operand := range v.args {
			if part := w.value(operand, keep); v.name == "+" && part != "[]" && part != "None" {
				parts = append(parts, part)
			}
		}
		if len(parts) == 0 {
			return "None"
		}
		return strings.Join(parts, " + ")
	}
	return v.String()
}
