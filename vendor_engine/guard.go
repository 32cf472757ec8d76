package vendor_engine

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
)

const (
	blockedHost  = "stale.invalid"
	staleMessage = "The vendored tree is stale: run vendorer sync"
)

// downloaderGuard is the downloader config that stops Bazel when the tree is stale. A
// fresh tree needs nothing from a registry, so it blocks each such request.
type downloaderGuard struct {
	content []byte
	merged  bool // with the workspace's own config
}

// newDownloaderGuard returns the guard, or nil where there is nothing to guard, or a
// guard would do harm.
func (p *project) newDownloaderGuard(l *layout, wanted *plan.Plan) (*downloaderGuard, error) {
	patterns := p.guardedURLs(l, wanted)
	if len(patterns) == 0 || p.lockfileModeGap() != nil {
		return nil, nil
	}
	own, err := fetch.LoadDownloaderConfig(p.OwnDownloaderConfigs()...)
	if err != nil {
		return nil, err
	}
	out := []byte(generatedHeader)
	for _, pattern := range patterns {
		out = fmt.Appendf(out, "rewrite (%s) %s/$1\n", pattern, blockedHost)
	}
	out = fmt.Appendf(out, "block %s\n", blockedHost)
	message := staleMessage
	if l.format > 1 { // Bazel gets this far before it runs the script, which would know the file
		message += ". MODULE.bazel, a file that it includes, MODULE.bazel.lock, .bazelversion or a flag (as in .bazelrc) asks for a module that the tree lacks"
	}
	directives := own.Directives()
	for _, directive := range directives {
		switch {
		case directive.HasCredentials():
			p.Warn(fmt.Sprintf("the guard is left out: %s:%d holds a login, which must not be copied into the tree; move it to .netrc", directive.File, directive.Line))
			return nil, nil
		case directive.Kind == fetch.AllBlockedMessage:
			message += ". If it is not: " + directive.Message
			continue
		case directive.Kind == fetch.Rewrite:
			// Every rewrite that matches adds a URL, so the user's must not
			// match what the guard does.
			directive.Pattern = fmt.Sprintf("(?!%s)(?:%s)", strings.Join(patterns, "|"), directive.Pattern)
		}
		out = fmt.Appendln(out, directive)
	}
	return &downloaderGuard{fmt.Appendf(out, "all_blocked_message %s\n", message), len(directives) > 0}, nil
}

var hasLogin = regexp.MustCompile(`^[^/]*@`)

// guardedURLs returns a Java pattern, with no capturing group, for each remote
// registry. It spares the modules that Bazel fetches itself, since their
// patches and overlays come from there.
func (p *project) guardedURLs(l *layout, wanted *plan.Plan) []string {
	var exempt []string
	for i := range wanted.Repos {
		if repo := &wanted.Repos[i]; repo.Module != nil && repo.Module.Registry != "" && repo.Recipe != nil && p.handoverOf(l, wanted, repo) == notHanded {
			exempt = append(exempt, regexp.QuoteMeta(repo.Module.Name))
		}
	}
	lookahead := ""
	if len(exempt) > 0 {
		lookahead = "(?!(?:" + strings.Join(slices.Compact(exempt), "|") + ")/)"
	}
	var patterns []string
	for _, registry := range wanted.Graph.Registries {
		if _, rest, ok := strings.Cut(registry, "://"); ok && !recipe.IsFileURL(registry) {
			login := ""
			if hasLogin.MatchString(rest) {
				login, rest = "[^/]*@", hasLogin.ReplaceAllString(rest, "")
			}
			quoted := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSuffix(rest, "/")), " ", `\x20`)
			patterns = append(patterns, login+quoted+"/modules/"+lookahead+".*")
		}
	}
	slices.Sort(patterns)
	return slices.Compact(patterns)
}
