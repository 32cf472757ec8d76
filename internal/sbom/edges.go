package sbom

import (
	"maps"
	"slices"

	cdx "github.com/CycloneDX/cyclonedx-go"

	"vendorer/internal/plan"
)

// edges maps each repo of a bill, by canonical name, to the repos that it
// depends on, and those to whether that is only for development.
type edges map[string]map[string]bool

// edgesOf links modules by their bazel_dep calls, and to the repos that they
// import from extensions. A repo that nobody imports, and what an extension
// downloads itself, hang from the modules that use the extension.
func edgesOf(p *plan.Plan) edges {
	e := edges{}
	for _, m := range p.Graph.Modules {
		e[m.RepoName] = map[string]bool{}
	}
	for _, repo := range p.Repos {
		e[repo.Name] = map[string]bool{}
	}
	for _, m := range p.Graph.Modules {
		for _, dep := range m.Deps {
			// Every module depends on the built-in ones. Once is enough.
			if m.IsRoot() || !dep.Module.Builtin {
				e.add(m.RepoName, dep.Module.RepoName, dep.Dev)
			}
		}
	}
	imported := e.addImports(p)
	for _, repo := range p.Repos {
		if repo.Extension != nil && !imported[repo.Name] {
			for _, usage := range repo.Extension.Usages {
				e.add(usage.Module.RepoName, repo.Name, !usage.HasNonDevProxy())
			}
		}
	}
	return e
}

func (e edges) addImports(p *plan.Plan) (imported map[string]bool) {
	imported = map[string]bool{}
	for _, extension := range p.Graph.Extensions {
		for _, usage := range extension.Usages {
			for _, proxy := range usage.Proxies {
				for _, repo := range proxy.Imports {
					name := extension.Resolve(repo.Exported)
					imported[name] = true
					e.add(usage.Module.RepoName, name, proxy.Dev)
				}
			}
		}
	}
	return imported
}

// add ignores an edge to a repo that is not in the bill.
func (e edges) add(from, to string, dev bool) {
	if e[to] == nil || from == to {
		return
	}
	wasDev, known := e[from][to]
	e[from][to] = dev && (wasDev || !known)
}

// neededOutsideDevelopment returns what the root reaches by no dev dependency.
func (e edges) neededOutsideDevelopment() map[string]bool {
	needed := map[string]bool{"": true}
	for queue := []string{""}; len(queue) > 0; queue = queue[1:] {
		for to, dev := range e[queue[0]] {
			if !dev && !needed[to] {
				needed[to], queue = true, append(queue, to)
			}
		}
	}
	return needed
}

func (e edges) dependencies() []cdx.Dependency {
	var all []cdx.Dependency
	for _, from := range slices.Sorted(maps.Keys(e)) {
		var refs []string
		for _, to := range slices.Sorted(maps.Keys(e[from])) {
			refs = append(refs, ref(to))
		}
		all = append(all, cdx.Dependency{Ref: ref(from), Dependencies: listOf(refs)})
	}
	return all
}
