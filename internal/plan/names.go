package plan

import (
	"cmp"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/repoctx"
)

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
				return nil, Usagef("--platform: %v", err)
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
			return nil, Usagef("--extension=%s could be any of these; name one:%s", text, listExtensions(found))
		}
	}
	return nil, Usagef("--extension=%s names no extension that a module uses; these are used:%s", text, listExtensions(graph.Extensions))
}

func listExtensions(extensions []*resolve.Extension) string {
	lines := make([]string, len(extensions))
	for i, e := range extensions {
		lines[i] = "\n  " + e.String()
	}
	return strings.Join(sorted(lines), "")
}
