package resolve

import (
	"slices"

	"vendorer/internal/bazel/version"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/selection"
)

// selectModules fills the graph with its modules, their edges and their names.
func (r *resolver) selectModules() error {
	g := r.graph
	for _, l := range r.discovered {
		g.byKey[l.key] = &Module{
			Key: l.key, File: l.file, Override: r.overrides[l.key.Name],
			Registry: string(l.registry), Builtin: r.isBuiltin(l.key.Name),
		}
		g.Discovered = append(g.Discovered, g.byKey[l.key])
	}
	if r.Release.HashOrder {
		SortAsBazel(r.Release.Resolution, g.Discovered, func(m *Module) Key { return m.Key })
	}
	result, err := selection.Select(r.ctx, r.candidates(), r.allowedVersions(), r.Limits.Modules)
	if err != nil {
		return err
	}
	versions := map[string]int{}
	for _, key := range result.Selected {
		g.byKey[key].Selected = true
		g.Modules = append(g.Modules, g.byKey[key])
		versions[key.Name]++
	}
	for _, l := range r.discovered {
		m := g.byKey[l.key]
		m.Deps = make([]Dep, 0, len(m.File.Deps))
		for _, dep := range m.File.Deps {
			to := g.byKey[result.Resolved[r.requirement(dep)]]
			m.Deps = append(m.Deps, Dep{dep.RepoName, dep.Key, to, reason(dep.Key, to), dep.Dev})
		}
		if !m.Selected {
			g.Unused = append(g.Unused, m)
			continue
		}
		m.RepoName = r.repoName(m.Key, versions[m.Name] > 1)
		if other := g.byRepo[m.RepoName]; other != nil {
			return sameRepoName(other, m)
		}
		g.byRepo[m.RepoName] = m
	}
	for _, m := range g.Modules {
		m.depsMapping = mapDeps(m)
	}
	return nil
}

// candidates returns the discovered modules as selection sees them.
func (r *resolver) candidates() []selection.Module {
	modules := make([]selection.Module, len(r.discovered))
	for i, l := range r.discovered {
		m := selection.Module{Key: l.key}
		if r.Release.CompatibilityLevels {
			m.Level = l.file.CompatibilityLevel
		}
		for _, dep := range l.file.Deps {
			m.Deps = append(m.Deps, r.requirement(dep))
		}
		for _, dep := range l.file.NodepDeps {
			if r.Release.NodepsAreEdges && r.graph.byKey[r.target(dep)] != nil {
				m.Nodeps = append(m.Nodeps, r.requirement(dep))
			}
		}
		modules[i] = m
	}
	if r.Release.HashOrder {
		SortAsBazel(r.Release.Resolution, modules, func(m selection.Module) Key { return m.Key })
	}
	return modules
}

func (r *resolver) requirement(dep modfile.Dep) selection.Requirement {
	requirement := selection.Requirement{Key: r.target(dep), MaxLevel: dep.MaxCompatibilityLevel}
	if requirement.IsRoot() || !r.Release.CompatibilityLevels {
		requirement.MaxLevel = -1
	}
	return requirement
}

func (r *resolver) allowedVersions() map[string][]version.Version {
	allowed := map[string][]version.Version{}
	for name, o := range r.overrides {
		if o.Kind == modfile.MultipleVersion {
			allowed[name] = o.Versions
		}
	}
	return allowed
}

func reason(original Key, to *Module) Reason {
	switch {
	case original.Version == to.Version:
		return Original
	case to.Override != nil:
		return Reason(to.Override.Kind)
	}
	return MinimalVersionSelection
}

// repoName returns a module's canonical repo name.
func (r *resolver) repoName(key Key, oneOfSeveral bool) string {
	switch {
	case key.IsRoot() || key.Name == "platforms" || slices.Contains(r.Release.BuiltinModules(), key.Name):
		return key.Name
	case oneOfSeveral:
		return key.Name + r.Release.Separator + r.Release.VersionPrefix + key.Version.String()
	}
	return key.Name + r.Release.Separator
}
