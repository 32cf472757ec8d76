package ecosystem

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/module"

	"vendorer/fetch"
	"vendorer/internal/process"
	"vendorer/internal/redact"
)

// goModule is one version of a Go module.
type goModule struct {
	module.Version
	sums    map[string]string // by the kind of file, as far as the command knows them
	proxies []goProxy
	// modOnly is set if only its go.mod is read, and optional if it may not exist.
	modOnly, optional bool
	// program is the go that the rule runs, in env.
	program string
	env     map[string]string
}

func (m *goModule) String() string { return "the Go module " + m.Version.String() }

func (m *goModule) ID() string { return fmt.Sprint(m.Version, m.sums, m.modOnly) }

func (m *goModule) Package() Package {
	return Package{Ecosystem: golang{}.Name(), Name: m.Path, Version: m.Version.Version}
}

func (m *goModule) Shortfall([]File) string { return "" }

func (m *goModule) kinds() []string {
	if m.modOnly {
		return []string{goMod}
	}
	return []string{goZip, goMod, goInfo}
}

// check compares the hash of a file with those of the command and of each go.sum of the workspace.
func (m *goModule) check(w Workspace, file File) error {
	kind := path.Ext(file.URL)
	compare := func(lock, want string) error {
		if want == "" || want == file.Sum {
			return nil
		}
		return fmt.Errorf("%s does not have the checksum in %s\n  want: %s\n  got:  %s", file.URL, lock, want, file.Sum)
	}
	err := compare("go.sum", m.sums[kind])
	for _, lock := range w.goLocks {
		err = cmp.Or(err, compare(lock.path, lock.sums[m.Version][kind]))
	}
	return err
}

func (m *goModule) Among(w Workspace, held []File) (own []File, enough bool) {
	bySource := map[string]int{}
	for _, file := range held {
		if file.Version == m.Version.Version && slices.Contains(m.kinds(), path.Ext(file.URL)) && m.check(w, file) == nil {
			own = append(own, file)
			bySource[file.Source]++
			enough = enough || bySource[file.Source] == len(m.kinds())
		}
	}
	return own, enough
}

func (m *goModule) Fetch(ctx context.Context, w Workspace, from Upstream) ([]Download, error) {
	var failures []error
	for _, proxy := range m.proxies {
		downloads, err := m.fetchFrom(ctx, proxy.url, from)
		if err == nil {
			if err := m.checkAll(w, downloads); err != nil {
				return nil, refusal(m, err)
			}
			return downloads, nil
		}
		if failures = append(failures, err); !proxy.mayFail && !errors.Is(err, fetch.ErrNotFound) {
			break
		}
	}
	switch {
	case len(failures) == 0:
		return nil, fmt.Errorf("%s cannot be fetched, since GOPROXY is off; set it to a proxy", m)
	case m.optional && errors.Is(failures[0], fetch.ErrNotFound):
		return nil, nil
	}
	return nil, fmt.Errorf("%s: %w", m, errors.Join(failures...))
}

func (m *goModule) fetchFrom(ctx context.Context, proxy string, from Upstream) ([]Download, error) {
	name, nameErr := module.EscapePath(m.Path)
	version, versionErr := module.EscapeVersion(m.Version.Version)
	if err := cmp.Or(nameErr, versionErr); err != nil {
		return nil, err
	}
	stem := "/" + name + "/@v/" + version
	get := func(kind string) (string, error) {
		blob, err := from.fetch(ctx, proxy+stem+kind, fetch.Integrity{})
		return blob.Path, err
	}
	if proxy == "direct" {
		cache := from.NewPath()
		if err := m.fetchDirect(ctx, cache); err != nil {
			return nil, err
		}
		get = func(kind string) (string, error) {
			return filepath.Join(cache, "cache", "download", filepath.FromSlash(stem)+kind), nil
		}
	}
	p := m.Package()
	p.Source = cmp.Or(public(proxy), unhosted+"/go")
	var downloads []Download
	for _, kind := range m.kinds() {
		at, err := get(kind)
		if kind == goInfo && err == nil {
			err = m.checkInfo(at)
		}
		if kind == goInfo && (errors.Is(err, fetch.ErrNotFound) || errors.Is(err, fs.ErrNotExist)) { // a folder of modules may have none
			at = from.NewPath()
			err = os.WriteFile(at, fmt.Appendf(nil, "{\"Version\":%q}\n", m.Version.Version), 0o666)
		}
		if err != nil {
			return nil, err
		}
		downloads = append(downloads, Download{File: File{Package: p, URL: p.Source + stem + kind}, Path: at, Varies: kind == goInfo})
	}
	return downloads, nil
}

func (m *goModule) checkInfo(at string) error {
	data, err := os.ReadFile(at)
	var info struct{ Version string }
	if err == nil && (json.Unmarshal(data, &info) != nil || info.Version != m.Version.Version) {
		return errors.New("its .info file does not name that version")
	}
	return err
}

// fetchDirect has go fetch the module from its repository into a new module cache.
func (m *goModule) fetchDirect(ctx context.Context, cache string) error {
	if err := os.MkdirAll(cache, 0o777); err != nil {
		return err
	}
	program := m.program
	if !filepath.IsAbs(program) {
		program = cmp.Or(process.Find(m.env["PATH"], program), program)
	}
	cmd := process.Command(ctx, program, "mod", "download", "-modcacherw", m.Version.String())
	for name, value := range m.env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	// Its own go.mod keeps go from looking for one in the folders above.
	if err := os.WriteFile(filepath.Join(cache, "go.mod"), []byte("module vendorer.invalid/download\n"), 0o666); err != nil {
		return err
	}
	cmd.Dir = cache
	cmd.Env = append(cmd.Env, "GOMODCACHE="+cache, "GOPROXY=direct", "GOSUMDB=off", "GO111MODULE=on", "GOFLAGS=-mod=mod", "GOWORK=off", "GOTOOLCHAIN=local")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go mod download, with no proxy: %w: %s", err, redact.Secrets(strings.TrimSpace(string(out))))
	}
	return nil
}

// checkAll fills in the hashes of the files, and checks them.
func (m *goModule) checkAll(w Workspace, downloads []Download) (err error) {
	for i := range downloads {
		d := &downloads[i]
		if d.Sum, err = (golang{}).Sum(d.File, d.Path); err == nil {
			err = m.check(w, d.File)
		}
		if err != nil {
			return err
		}
	}
	if m.modOnly {
		return nil
	}
	return m.checkMod(downloads[0], downloads[1])
}

// checkMod compares the go.mod with that in the archive, which vouches for it where
// only the archive's hash is locked.
func (m *goModule) checkMod(archive, mod Download) error {
	served, err := os.ReadFile(mod.Path)
	if err != nil {
		return err
	}
	reader, err := zip.OpenReader(archive.Path)
	if err != nil {
		return err
	}
	defer reader.Close()
	own, err := fs.ReadFile(reader, m.Version.String()+"/go.mod")
	if errors.Is(err, fs.ErrNotExist) && modfile.ModulePath(served) == m.Path || err == nil && bytes.Equal(own, served) {
		return nil
	}
	return fmt.Errorf("%s is not the go.mod of its archive", mod.URL)
}

// goLock is one go.sum of a workspace.
type goLock struct {
	path string
	sums goSums
}

func readGoLocks(files []string) (locks []goLock) {
	for _, file := range files {
		if base := filepath.Base(file); base == "go.sum" || base == "go.work.sum" {
			lock := goLock{file, goSums{}}
			lock.sums.read(file)
			locks = append(locks, lock)
		}
	}
	return locks
}
