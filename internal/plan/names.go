package plan

import (
	"cmp"
	"maps"
	"os"
	"slices"
	"strings"
	"unicode"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/repo/purl"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/usage"
)

// RepoName returns the canonical name of the repo that a user names: @apparent
// as the root module sees it, or @@canonical. A module's name is taken too. The
// graph may be nil, and then only the tree is looked at.
func RepoName(graph *resolve.Graph, tree *vendordir.Tree, text string) (string, error) {
	name, canonical := strings.CutPrefix(strings.TrimSuffix(text, "//"), "@@")
	if !canonical {
		name = strings.TrimPrefix(name, "@")
	}
	if err := label.CheckRepoName(name); err != nil {
		return "", usage.Errorf("%s: %v; write @apparent_name or @@canonical_name", text, err)
	}
	if graph != nil && !canonical {
		if found, ok := graph.RepoMapping(graph.Root()).Lookup(name); ok && found == "" {
			return "", usage.Errorf("%s is the main repo, which is not vendored", text)
		} else if ok {
			return found, nil
		}
	}
	if tree.Repos[name] != nil || tree.IsPinned(name) || graph != nil && inGraph(graph, name) {
		return name, nil
	}
	modules := map[string]string{} // NAME@VERSION, by canonical name
	for repo, record := range tree.Repos {
		modules[repo] = record.Module
	}
	if graph != nil {
		for _, module := range graph.Modules[1:] {
			modules[module.RepoName] = module.String()
		}
	}
	var similar []string
	for _, repo := range slices.Sorted(maps.Keys(modules)) {
		if strings.HasPrefix(modules[repo], strings.TrimRight(name, "+~")+"@") {
			similar = append(similar, repo)
		}
	}
	switch {
	case len(similar) == 1 && !canonical:
		return similar[0], nil
	case len(similar) > 0:
		return "", usage.Errorf("%s is no repo of this workspace; did you mean @@%s?", text, strings.Join(similar, " or @@"))
	}
	return "", usage.Errorf("%s is no repo of this workspace; `vendorer mod dump_repo_mapping ''` lists those that the root module sees", text)
}

// FindRepo is RepoName, but also takes the name that an extension gives a repo in
// scope, if only one has it.
func (p *Plan) FindRepo(tree *vendordir.Tree, text string) (string, error) {
	name, err := RepoName(p.Graph, tree, text)
	if err == nil {
		return name, nil
	}
	return findExported(p.Graph, sortedKeys(p.Needs), text, err)
}

// FindRecorded returns the repo that an extension gives a name, or else that holds the package
// of that name, if only one in the tree's records does. If none does, the error is notFound.
func FindRecorded(graph *resolve.Graph, tree *vendordir.Tree, text string, notFound error) (string, error) {
	var repos, ofPackage []string
	named := false
	for _, e := range graph.Extensions {
		data, _ := os.ReadFile(tree.Path(record.Path(e.UniqueName))) // most have no record
		stored, err := record.Parse(data)
		if err != nil {
			continue
		}
		for _, name := range stored.Generates {
			repos, named = append(repos, e.RepoName(name)), named || name == strings.TrimPrefix(text, "@")
			if repo := stored.Repos[name]; repo != nil && text != "" && strings.EqualFold(cmp.Or(repo.Package, purl.OfCall(repo.Spec())).Name, text) {
				ofPackage = append(ofPackage, e.RepoName(name))
			}
		}
	}
	if !named && len(ofPackage) > 0 {
		return onlyOne(text, ofPackage)
	}
	return findExported(graph, repos, text, notFound)
}

func onlyOne(text string, repos []string) (string, error) {
	if len(repos) > 1 {
		return "", usage.Errorf("%s could be any of these; name one: @@%s", text, strings.Join(repos, ", @@"))
	}
	return repos[0], nil
}

func findExported(graph *resolve.Graph, repos []string, text string, notFound error) (string, error) {
	var found, similar []string
	name := strings.TrimPrefix(text, "@")
	for _, canonical := range repos {
		switch e, exported := graph.ExtensionOfRepo(canonical); {
		case e == nil:
		case exported == name:
			found = append(found, canonical)
		case lettersOf(name) != "" && strings.Contains(lettersOf(exported), lettersOf(name)):
			similar = append(similar, "@"+exported)
		}
	}
	switch {
	case len(found) == 0 && len(similar) > 0:
		slices.SortStableFunc(similar, func(a, b string) int { return len(a) - len(b) })
		return "", usage.Errorf("%s is no repo of this workspace; did you mean %s?", text, strings.Join(similar[:min(len(similar), 4)], " or "))
	case len(found) == 0:
		return "", notFound
	}
	return onlyOne(text, found)
}

// lettersOf leaves out what rulesets change when they name a repo after a package.
func lettersOf(name string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

// parsePlatforms returns the platforms that a user names, sorted, or else the host.
func parsePlatforms(texts []string) ([]extension.Platform, error) {
	if len(texts) == 0 {
		return []extension.Platform{repoctx.Host()}, nil
	}
	var platforms []extension.Platform
	for _, list := range texts {
		for text := range strings.SplitSeq(list, ",") {
			platform, err := repoctx.ParsePlatform(strings.TrimSpace(text))
			if err != nil {
				return nil, usage.Errorf("--platform: %v", err)
			}
			platforms = append(platforms, platform)
		}
	}
	slices.SortFunc(platforms, func(a, b extension.Platform) int { return cmp.Compare(a.String(), b.String()) })
	return slices.Compact(platforms), nil
}

// findExtension returns the extension that a user names: as the lockfile does,
// with an apparent repo, as MODULE%NAME, by the start of its repos' canonical
// names, by the root module's variable for it, or by its name alone.
func findExtension(graph *resolve.Graph, text string) (*resolve.Extension, error) {
	where, name, _ := strings.Cut(text, "%")
	repo := strings.TrimLeft(where, "@")
	file, fileErr := label.Parse(where, graph.LabelContext(graph.Root()))
	inRepo := func(e *resolve.Extension, repo string) bool {
		seen, ok := graph.RepoMapping(graph.Root()).Lookup(repo)
		return ok && seen == e.Module.RepoName || repo == e.Module.RepoName || repo == e.Module.File.Name || repo == e.Module.String()
	}
	// From the most exact way to the least.
	for _, matches := range []func(*resolve.Extension) bool{
		func(e *resolve.Extension) bool { return text == e.String() || name == "" && repo == e.UniqueName },
		func(e *resolve.Extension) bool {
			module, rest, hasFile := strings.Cut(repo, "//")
			if !hasFile {
				return name == e.ID.Name && (inRepo(e, module) || fileErr == nil && file == e.ID.File)
			}
			inModule, err := label.Parse("//"+rest, label.Context{Repo: e.Module.RepoName})
			return name == e.ID.Name && err == nil && inModule == e.ID.File && inRepo(e, module)
		},
		func(e *resolve.Extension) bool {
			return text != "" && e.Usages[0].Module.IsRoot() && slices.ContainsFunc(e.Usages[0].Proxies, func(p *modfile.Proxy) bool { return p.Variable == text })
		},
		func(e *resolve.Extension) bool { return text == e.ID.Name },
	} {
		switch found := slices.DeleteFunc(slices.Clone(graph.Extensions), func(e *resolve.Extension) bool { return !matches(e) }); len(found) {
		case 0:
		case 1:
			return found[0], nil
		default:
			return nil, usage.Errorf("--extension=%s could be any of these; name one:%s", text, listExtensions(found))
		}
	}
	return nil, usage.Errorf("--extension=%s names no extension that a module uses; these are used:%s", text, listExtensions(graph.Extensions))
}

func listExtensions(extensions []*resolve.Extension) string {
	lines := make([]string, len(extensions))
	for i, e := range extensions {
		lines[i] = "\n  " + e.String()
	}
	return strings.Join(sorted(lines), "")
}
