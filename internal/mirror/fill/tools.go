package fill

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/process/environ"
)

// toolRuns gathers what the rules of one plan fetch through package managers.
type toolRuns struct {
	repoEnv map[string]string

	mu       sync.Mutex
	readings map[string][]ecosystem.Reading // by the repo or extension that ran them
	// unknown holds those that also ran a tool of no known ecosystem.
	unknown map[string]bool
}

func (t *toolRuns) note(run repoctx.Fetch) {
	var reading ecosystem.Reading
	known := len(run.Args) > 0 && slices.ContainsFunc(ecosystem.All(), func(eco ecosystem.Ecosystem) (ok bool) {
		reading, ok = eco.Read(ecosystem.Command{Args: run.Args, Env: run.Env, Dir: run.Dir, RepoEnv: t.repoEnv})
		return ok
	})
	t.mu.Lock()
	defer t.mu.Unlock()
	if known {
		t.readings[run.Owner] = append(t.readings[run.Owner], reading)
	} else {
		t.unknown[run.Owner] = true
	}
}

// explains reports whether all that the subject of a gap fetches by itself is known.
func (t *toolRuns) explains(g gap.Gap) bool {
	owner := g.Subject.Owner()
	return g.Cause == gap.Tool && t.readings[owner] != nil && !t.unknown[owner]
}

// toolClient returns a client that fetches as a rule's tools do: past the downloader
// config, and with the environment of rules.
func toolClient(p *invocation.Invocation) (*fetch.Client, error) {
	s := p.Settings
	return fetch.New(fetch.Options{
		CacheDir: p.CacheDir, Offline: p.Offline, CAFiles: p.CAFiles, MaxRedirects: int(p.Limits.Redirects),
		CredentialHelpers: s.CredentialHelpers, CredentialHelperTimeout: s.CredentialHelperTimeout, Workspace: s.Root,
		Env: s.RepoEnv, UserAgent: p.UserAgent, Warn: p.Warn,
	})
}

// workspaceOf returns the platforms and lock files of a plan.
func workspaceOf(p planned) ecosystem.Workspace {
	var platforms []ecosystem.Platform
	for _, text := range p.Selection.Platforms {
		platform, _ := repoctx.ParsePlatform(text) // the plan has accepted it
		platforms = append(platforms, ecosystem.Platform(platform))
	}
	if len(platforms) == 0 {
		platforms = append(platforms, ecosystem.Platform(repoctx.Host()))
	}
	var files []string
	for _, file := range slices.Compact(slices.Sorted(slices.Values(append(p.FilesRead, "go.sum")))) {
		files = append(files, filepath.Join(p.inv.Settings.Root, filepath.FromSlash(file)))
	}
	return ecosystem.NewWorkspace(platforms, files)
}

// pointTools sets where the tools that rules run fetch from, and returns the rules'
// environment. As with Bazel's downloads, a mirror that only an rc file names is passed over.
func (w *Wants) pointTools(s *workspace.Settings) map[string]string {
	env := map[string]string{}
	for _, entry := range s.RepoEnv {
		name, value, _ := strings.Cut(entry, "=")
		env[name] = value
	}
	mirrors := mirrorsIn(s)
	for _, eco := range ecosystem.All() {
		w.passOver(env, s.Given("repo_env"), eco.Variables(), mirrors)
	}
	for _, setting := range w.ToolSettings {
		env[setting.Name] = setting.Value
	}
	s.RepoEnv = nil
	for name, value := range env {
		s.RepoEnv = append(s.RepoEnv, name+"="+value)
	}
	slices.Sort(s.RepoEnv)
	return env
}

// mirrorsIn returns the mirrors that rc files send Bazel to, each with a final slash.
func mirrorsIn(s *workspace.Settings) (mirrors []string) {
	if !slices.ContainsFunc(s.Given("downloader_config"), func(o bazelrc.Option) bool { return o.Origin.Source == bazelrc.CommandLine }) {
		config, _ := fetch.LoadDownloaderConfig(s.DownloaderConfigs...) // the invocation has read those that count
		for _, rule := range config.Directives() {
			if endpoint, found := strings.CutSuffix(rule.Replacement, mirror.QueryRoute+"/$1"); found {
				mirrors = append(mirrors, endpoint+"/")
			}
		}
	}
	for _, distdir := range s.Distdirs {
		if dir, ok := mirror.FolderOf(distdir); ok {
			mirrors = append(mirrors, mirror.FileURL(dir)+"/")
		}
	}
	return mirrors
}

// passOver gives a tool's variables the values that they would have without a mirror's
// lines. Those stand together, and the first of them names one of mirrors.
func (w *Wants) passOver(env map[string]string, options []bazelrc.Option, variables, mirrors []string) {
	var own, left []string // the variables that such lines set, and those that may yet follow
	values := slices.Clone(w.options.Env)
	for _, option := range options {
		name, value, hasValue := strings.Cut(option.Value, "=")
		if name == variables[0] && option.Origin.Source != bazelrc.CommandLine && slices.ContainsFunc(mirrors, func(endpoint string) bool { return strings.HasPrefix(value, endpoint) }) {
			left = variables
		}
		if at := slices.Index(left, name); at >= 0 {
			own, left = append(own, name), left[at+1:]
		} else if left = nil; hasValue {
			values = append(values, option.Value)
		}
	}
	for _, name := range own {
		if value, set := environ.Lookup(values, name); set {
			env[name] = value
		} else {
			delete(env, name)
		}
	}
}
