package modquery

import (
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/starlark/dialect"
)

// dumpMappings prints a line of JSON for each repo.
func (r *run) dumpMappings() error {
	for _, arg := range r.Args {
		mapping, err := r.mappingOf(strings.TrimPrefix(arg, "@@"))
		if err != nil {
			return err
		}
		var entries []string
		for apparent, canonical := range mapping.All() {
			entries = append(entries, dialect.Quote(apparent)+":"+dialect.Quote(canonical))
		}
		r.printf("{%s}\n", strings.Join(entries, ","))
	}
	return nil
}

func (r *run) mappingOf(canonical string) (*resolve.Mapping, error) {
	if m := r.graph.ModuleOfRepo(canonical); m != nil {
		return r.graph.RepoMapping(m), nil
	}
	e, _ := r.graph.ExtensionOfRepo(canonical)
	if e == nil {
		return nil, errNoRepo(canonical)
	}
	repos, err := r.generated(e)
	names := make([]string, len(repos))
	for i, repo := range repos {
		names[i] = repo.Name
	}
	return r.graph.ExtensionMapping(e, names), err
}
