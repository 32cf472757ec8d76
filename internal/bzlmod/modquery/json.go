package modquery

import "vendorer/internal/bzlmod/resolve"

// jsonModule has Bazel's fields in Bazel's order. A nil list is left out, and
// an empty one is printed.
type jsonModule struct {
	Key                  string          `json:"key"`
	Name                 string          `json:"name"`
	Version              string          `json:"version"`
	ApparentName         *string         `json:"apparentName,omitzero"`
	Unused               bool            `json:"unused,omitzero"`
	ResolvedVersion      *string         `json:"resolvedVersion,omitzero"`
	OriginalVersion      *string         `json:"originalVersion,omitzero"`
	ResolutionReason     *string         `json:"resolutionReason,omitzero"`
	ResolvedRequestedBy  []string        `json:"resolvedRequestedBy,omitzero"`
	Unexpanded           bool            `json:"unexpanded,omitzero"`
	Dependencies         []jsonModule    `json:"dependencies,omitzero"`
	IndirectDependencies []jsonModule    `json:"indirectDependencies,omitzero"`
	Cycles               []jsonModule    `json:"cycles,omitzero"`
	ExtensionUsages      []jsonExtension `json:"extensionUsages,omitzero"`
	Root                 bool            `json:"root,omitzero"`
}

type jsonExtension struct {
	Key         string   `json:"key"`
	Unexpanded  bool     `json:"unexpanded"`
	UsedRepos   []string `json:"used_repos,omitzero"`
	UnusedRepos []string `json:"unused_repos,omitzero"`
}

func (v view) jsonModule(l link, parent *module) jsonModule {
	m := l.to
	j := jsonModule{Key: m.String(), Name: m.name, Version: m.version, Unexpanded: l.folded}
	if parent == nil {
		j.ApparentName = &m.resolved.File.RepoName
	} else if e := parent.edgeTo[m]; e != nil && e.to == m {
		j.ApparentName = &e.apparent
	}
	if c := v.changeOf(l, parent); c != nil {
		j.setChange(c, m.used())
		if c.reason == resolve.MinimalVersionSelection {
			j.ResolvedRequestedBy = v.causes(c)
		}
	}
	if l.folded {
		return j
	}
	j.Dependencies, j.IndirectDependencies, j.Cycles = []jsonModule{}, []jsonModule{}, []jsonModule{}
	v.eachChild(m, func(child link) {
		list := &j.Dependencies
		if child.cycle {
			list = &j.Cycles
		} else if child.indirect {
			list = &j.IndirectDependencies
		}
		*list = append(*list, v.jsonModule(child, m))
	})
	if v.ExtensionInfo != "hidden" {
		j.ExtensionUsages = []jsonExtension{}
	}
	for _, e := range v.extensionsOf(m) {
		j.ExtensionUsages = append(j.ExtensionUsages, v.jsonExtension(e, m))
	}
	return j
}

func (j *jsonModule) setChange(c *change, used bool) {
	if j.Unused = !used; used {
		j.OriginalVersion = &c.version
	} else {
		j.ResolvedVersion = &c.version
	}
	j.ResolutionReason = &c.version // not a slip: Bazel repeats the version here
}

func (v view) jsonExtension(e *resolve.Extension, m *module) jsonExtension {
	j := jsonExtension{Key: extensionName(e), Unexpanded: !v.firstTime(e)}
	if v.ExtensionInfo != "usages" {
		j.UsedRepos = importsOf(e, m)
	}
	if v.ExtensionInfo == "all" && !j.Unexpanded {
		j.UnusedRepos = v.unimported(e, v.shown.has)
	}
	return j
}
