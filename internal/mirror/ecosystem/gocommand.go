package ecosystem

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/module"
)

const defaultGoProxy = "https://proxy.golang.org,direct"

// Read knows gazelle's fetch_repo, and go itself.
func (golang) Read(cmd Command) (Reading, bool) {
	switch toolName(cmd.Args[0]) {
	case "fetch_repo":
		return readFetchRepo(cmd)
	case "go":
		return readGo(cmd), true
	}
	return Reading{}, false
}

func readFetchRepo(cmd Command) (Reading, bool) {
	flags := map[string]string{}
	for i, arg := range cmd.Args {
		name, value, joined := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		if !joined && i+1 < len(cmd.Args) {
			value = cmd.Args[i+1]
		}
		if strings.HasPrefix(arg, "-") {
			flags[name] = value
		}
	}
	version := module.Version{Path: flags["importpath"], Version: flags["version"]}
	if !isExact(version) { // it checks out a revision
		return Reading{}, false
	}
	want := newGoModule(cmd, version)
	want.sums[goZip] = flags["sum"]
	return Reading{Wants: []Want{want}}, true
}

// readGo takes a command that names no versions to need all that its go.sum lists.
func readGo(cmd Command) (reading Reading) {
	dir := cmd.Dir
	if i := slices.Index(cmd.Args, "-C"); i >= 0 && i+1 < len(cmd.Args) {
		dir = under(dir, cmd.Args[i+1])
	}
	sums := goSums{}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil || dir == cmd.Dir {
			if sums.read(filepath.Join(dir, "go.sum")); err == nil {
				break
			}
		}
	}
	named, downloads := false, slices.Contains(cmd.Args, "download")
	for _, arg := range cmd.Args[1:] {
		name, version, found := strings.Cut(arg, "@")
		if !found || strings.HasPrefix(arg, "-") || filepath.IsAbs(arg) {
			continue
		}
		if exact := (module.Version{Path: name, Version: version}); downloads && isExact(exact) {
			reading.Wants = append(reading.Wants, newGoModule(cmd, exact).lockedBy(sums))
		} else {
			reading.Uncovered = "no go.sum says what " + arg + " needs"
		}
		named = true
	}
	if !named || !downloads {
		for version, sum := range sums {
			want := newGoModule(cmd, version).lockedBy(sums)
			want.modOnly, want.optional = sum[goZip] == "", true // a go.sum may list what nothing uses
			reading.Wants = append(reading.Wants, want)
		}
	}
	if len(reading.Wants) == 0 && reading.Uncovered == "" {
		reading.Uncovered = "no go.sum says what it needs"
	}
	if cmd.Env["GOPROXY"] != cmd.RepoEnv["GOPROXY"] {
		reading.Uncovered = "its rule sets GOPROXY, and so passes over that of --repo_env"
	}
	return reading
}

func under(dir, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}

// goSums holds the lines of go.sum files: for each version, the hash of goZip and of goMod.
type goSums map[module.Version]map[string]string

// read adds a file's lines. What is missing or malformed is left for go to complain of.
func (s goSums) read(path string) {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(strings.TrimPrefix(string(data), "\ufeff")) {
		fields := strings.Fields(line)
		if len(fields) != 3 || !strings.HasPrefix(fields[2], "h1:") {
			continue
		}
		version, kind := module.Version{Path: fields[0], Version: fields[1]}, goZip
		if bare, found := strings.CutSuffix(version.Version, "/go.mod"); found {
			version.Version, kind = bare, goMod
		}
		if !isExact(version) {
			continue
		}
		if s[version] == nil {
			s[version] = map[string]string{}
		}
		s[version][kind] = fields[2]
	}
}

// goSetting returns a setting from the environment, or else from the file of go env -w.
func goSetting(env map[string]string, name string) string {
	if env[name] != "" || env["GOENV"] == "off" {
		return env[name]
	}
	files := []string{env["GOENV"]}
	if files[0] == "" {
		files = configFiles(env, "go", "env")
	}
	for _, file := range files {
		data, _ := os.ReadFile(file) // there need be none
		for line := range strings.Lines(string(data)) {
			if value, found := strings.CutPrefix(strings.TrimSpace(line), name+"="); found {
				return value
			}
		}
	}
	return ""
}

// configFiles returns where Linux, macOS and Windows keep a file of the user's settings.
func configFiles(env map[string]string, name ...string) (files []string) {
	folders := []string{env["XDG_CONFIG_HOME"], cmp.Or(env["AppData"], env["APPDATA"])}
	if home := env["HOME"]; home != "" {
		folders[0] = cmp.Or(folders[0], filepath.Join(home, ".config"))
		folders = append(folders, filepath.Join(home, "Library", "Application Support"))
	}
	for _, folder := range folders {
		if folder != "" {
			files = append(files, filepath.Join(folder, filepath.Join(name...)))
		}
	}
	return files
}

// goProxy is one element of GOPROXY.
type goProxy struct {
	url string // or "direct"
	// mayFail is set if any failure leads to the next one, and not only a 404.
	mayFail bool
}

func goProxies(list string) (proxies []goProxy) {
	for list = cmp.Or(list, defaultGoProxy); list != ""; {
		end := strings.IndexAny(list+",", ",|")
		proxy := goProxy{url: strings.TrimRight(strings.TrimSpace(list[:end]), "/"), mayFail: strings.HasPrefix(list[end:], "|")}
		list = list[min(end+1, len(list)):]
		switch {
		case proxy.url == "":
			continue
		case proxy.url == "off":
			return proxies
		case proxy.url == "direct":
			return append(proxies, proxy)
		case !strings.Contains(proxy.url, ":/"):
			proxy.url = "https://" + proxy.url
		}
		proxies = append(proxies, proxy)
	}
	return proxies
}

func newGoModule(cmd Command, version module.Version) *goModule {
	want := &goModule{Version: version, sums: map[string]string{}, proxies: goProxies(goSetting(cmd.Env, "GOPROXY")), env: cmd.Env, program: cmd.Args[0]}
	if module.MatchPrefixPatterns(cmp.Or(goSetting(cmd.Env, "GONOPROXY"), goSetting(cmd.Env, "GOPRIVATE")), version.Path) {
		want.proxies = []goProxy{{url: "direct"}}
	}
	if root := cmd.Env["GOROOT"]; toolName(want.program) != "go" {
		if want.program = "go"; root != "" {
			want.program = filepath.Join(root, "bin", "go")
		}
	}
	return want
}

func (m *goModule) lockedBy(sums goSums) *goModule {
	m.sums[goZip], m.sums[goMod] = sums[m.Version][goZip], sums[m.Version][goMod]
	return m
}
