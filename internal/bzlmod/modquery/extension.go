package modquery

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/dialect"
)

func (r *run) showExtensions() error {
	var extensions []*resolve.Extension
	for _, arg := range r.Args {
		e, err := r.findExtension(arg)
		if err != nil {
			return err
		}
		if e == nil {
			return fmt.Errorf("no module uses the extension %s; `vendorer mod graph --extension_info=usages` lists those in use", arg)
		}
		extensions = append(extensions, e)
	}
	users, err := r.modulesOfOption("extension_usages", r.ExtensionUsages)
	if err != nil {
		return err
	}
	slices.SortFunc(extensions, compareExtensions)
	for _, e := range slices.Compact(extensions) {
		r.showGenerated(e)
		if len(users) == 0 {
			for _, usage := range e.Usages {
				r.showUsage(e, &usage)
			}
		}
		for _, m := range users {
			if usage := m.usages[e]; usage != nil {
				r.showUsage(e, usage)
			}
		}
	}
	return nil
}

func (r *run) showGenerated(e *resolve.Extension) {
	anyone := func(*module) bool { return true }
	r.printf("## %s:\n\nFetched repositories:\n", extensionName(e))
	importers := r.importers(e, anyone)
	for _, name := range slices.Sorted(maps.Keys(importers)) {
		r.printf("  - %s (imported by %s)\n", name, joinModules(importers[name]))
	}
	for _, name := range r.unimported(e, anyone) {
		r.printf("  - %s\n", name)
	}
	r.printf("\n")
}

func (r *run) showUsage(e *resolve.Extension, usage *resolve.Usage) {
	at := usage.Proxies[0].Pos
	r.printf("## Usage in %s from %s:%d\n", usage.Module.Key, at.File, at.Line)
	for _, tag := range usage.Tags {
		var attrs []string
		for _, attr := range r.inPrintedOrder(tag.Attrs) {
			attrs = append(attrs, attr.Name+"="+dialect.Repr(attr.Value))
		}
		r.printf("%s.%s(%s)\n", e.ID.Name, tag.Name, strings.Join(attrs, ", "))
	}
	r.printf("use_repo(\n  %s,\n", e.ID.Name)
	for _, proxy := range usage.Proxies {
		for _, imported := range proxy.Imports {
			if imported.Apparent == imported.Exported {
				r.printf("  \"%s\",\n", imported.Exported)
			} else {
				r.printf("  %s=\"%s\",\n", imported.Apparent, imported.Exported)
			}
		}
	}
	r.printf(")\n\n")
}

func (r *run) inPrintedOrder(attrs []repospec.Attr) []repospec.Attr {
	if !r.graph.Release.SortedTags {
		return attrs
	}
	key := func(attr repospec.Attr) string {
		if attr.Name == "name" {
			return ""
		}
		return attr.Name
	}
	return slices.SortedFunc(slices.Values(attrs), func(a, b repospec.Attr) int { return strings.Compare(key(a), key(b)) })
}
