package fill

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/invocation"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
	"vendorer/internal/usage"
)

// reader reads the files of registries.
type reader struct {
	*Wants
	origin
	// checkout, if set, is a folder that stands in for the registry at root.
	root, checkout string
}

// local returns the file: URL that stands in for url, or else url.
func (r reader) local(url string) string {
	if rest, found := strings.CutPrefix(url, r.root+"/"); found && r.checkout != "" {
		return mirror.FileURL(r.checkout) + "/" + rest
	}
	return url
}

// read returns a registry's answer, or the mirror's good copy of it.
func (r reader) read(ctx context.Context, url string) (registry.File, error) {
	if name, err := mirror.NameOf(url); err == nil && r.checkout == "" {
		if e := r.mirror.Index().Get(name); e != nil && e.Kind == mirror.File {
			if data, err := store.ReadFile(ctx, r.mirror.Store, e.Key()); err == nil && fetch.SHA256(data) == e.SHA256 {
				return registry.File{URL: url, Data: data, Found: true}, nil
			}
		}
	}
	data, err := r.client.Bytes(ctx, r.smallRequest(r.local(url)))
	if errors.Is(err, fetch.ErrNotFound) {
		return registry.File{URL: url}, nil
	}
	return registry.File{URL: url, Data: data, Found: err == nil}, err
}

// add adds one file of a registry. A failure counts as a file not found.
func (r reader) add(ctx context.Context, url string) registry.File {
	file, err := r.read(ctx, url)
	if err != nil {
		r.fail(err)
	} else {
		r.addRegistryFile(r.origin, file)
	}
	return file
}

// addVersion adds a version of a module with its source.
func (r reader) addVersion(ctx context.Context, version mirror.RegistryFile) {
	var files []registry.File
	for _, base := range []string{mirror.ModuleFile, mirror.SourceFile} {
		file, err := r.read(ctx, version.Sibling(base))
		if err == nil && !file.Found {
			err = fmt.Errorf("the registry has no %s for %s@%s", base, version.Module, version.Version)
		}
		if err == nil && base == mirror.SourceFile {
			if _, err = mirror.ParseSource(file.URL, file.Data); err != nil {
				err = fmt.Errorf("the %s of %s@%s: %w", base, version.Module, version.Version, err)
			}
		}
		if err != nil {
			r.fail(err)
			return
		}
		files = append(files, file)
	}
	for _, file := range files {
		r.addRegistryFile(r.origin, file)
	}
}

// AddRegistry adds every version of every module of a registry. Registries
// need not list their modules, so checkout may name a folder with a copy of
// this one, from which all its own files are then read.
func (w *Wants) AddRegistry(ctx context.Context, address, checkout string) error {
	inv, err := w.invoke(ctx, invocation.Anywhere, "", w.options.BazelVersion)
	if err != nil {
		return err
	}
	root, err := registry.ParseURL(address, inv.Settings.Root)
	if err != nil {
		return usage.Errorf("--whole_registry: %v", err)
	}
	r := reader{Wants: w, origin: origin{client: inv.Client}, root: string(root)}
	if checkout != "" {
		if r.checkout, err = filepath.Abs(checkout); err != nil {
			return err
		}
	}
	modules, err := r.listModules(ctx)
	if err != nil {
		return err
	}
	var config registry.Config
	if file := r.add(ctx, root.Config()); file.Found {
		if config, err = registry.ParseConfig(file.Data); err != nil {
			return fmt.Errorf("the registry's %s: %w", mirror.ConfigFile, err)
		}
	}
	before := maps.Clone(w.downloads)
	err = mirror.Each(ctx, modules, func(ctx context.Context, module string) error {
		if err := r.addModule(ctx, module); err != nil {
			w.fail(fmt.Errorf("module %s: %w", module, err))
		}
		return nil
	})
	for name, d := range w.downloads {
		if before[name] == nil {
			r.route(d, config.Mirrors)
		}
	}
	for _, d := range w.metadata {
		d.request.URLs[0] = r.local(d.request.URLs[0])
	}
	return err
}

// route has a download fetched as Bazel would fetch it: a patch or overlay
// from the registry, and an archive from the registry's mirrors first.
func (r reader) route(d *download, mirrors []string) {
	if first := d.request.URLs[0]; strings.HasPrefix(first, r.root+"/modules/") {
		d.request.URLs = []string{r.local(first)}
		return
	}
	_, target, _ := strings.Cut(d.url, "://")
	var urls []string
	for _, base := range mirrors {
		urls = append(urls, strings.TrimSuffix(base, "/")+"/"+target)
	}
	d.request.URLs = append(urls, d.request.URLs...)
	if also, err := mirror.RemoteURLs(urls); err == nil {
		d.also = slices.Sorted(slices.Values(append(also, d.also...)))
	}
}

func (r reader) addModule(ctx context.Context, module string) error {
	file := mirror.RegistryFile{Registry: r.root, Module: module}
	answer, err := r.read(ctx, file.Sibling(mirror.MetadataFile))
	if err != nil {
		return err
	}
	var versions []string
	if answer.Found {
		metadata, err := registry.ParseMetadata(answer.Data)
		if err != nil {
			return fmt.Errorf("%s: %w", mirror.MetadataFile, err)
		}
		versions = metadata.Versions
	} else if versions, err = r.list(ctx, r.root+"/modules/"+module+"/"); err != nil {
		return err
	}
	for _, file.Version = range versions {
		if _, err := modfile.ParseKey(module + "@" + file.Version); err != nil {
			return err
		}
		r.addVersion(ctx, file)
	}
	return nil
}

func (r reader) listModules(ctx context.Context) ([]string, error) {
	modules, err := r.list(ctx, r.root+"/modules/")
	if err == nil && len(modules) == 0 {
		err = errors.New("none is listed")
	}
	if err != nil && r.checkout == "" {
		return nil, fmt.Errorf("the registry's modules cannot be listed: %w\nclone its repository, and name that folder with --registry_checkout", err)
	} else if err != nil {
		return nil, fmt.Errorf("%s is no checkout of a registry: %w", r.checkout, err)
	}
	return modules, nil
}

// list returns the folders in a folder on disk, or on a web server's index page.
func (r reader) list(ctx context.Context, folder string) ([]string, error) {
	var names []string
	base, err := url.Parse(r.local(folder))
	switch {
	case err != nil:
		return nil, errors.New("the URL is not valid")
	case base.Scheme == "file":
		dir := base.Path
		if filepath.VolumeName(strings.TrimPrefix(dir, "/")) != "" {
			dir = dir[1:] // /C:/x
		}
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if info, err := os.Stat(filepath.Join(dir, entry.Name())); err == nil && info.IsDir() {
				names = append(names, entry.Name())
			}
		}
	default:
		page, err := r.client.Bytes(ctx, r.smallRequest(folder))
		if err != nil {
			return nil, err
		}
		names = linkedFolders(base, page)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name[0] == '.' }), nil
}

// linkedFolders returns the folders right below base that a page links to.
func linkedFolders(base *url.URL, page []byte) []string {
	var names []string
	for _, match := range regexp.MustCompile(`(?i)\bhref\s*=\s*["']?([^"'\s>]+)`).FindAllSubmatch(page, -1) {
		link, err := base.Parse(string(match[1]))
		if err != nil || link.Host != base.Host {
			continue
		}
		if folder, isFolder := strings.CutSuffix(link.Path, "/"); isFolder && folder != "" && path.Dir(folder)+"/" == base.Path {
			names = append(names, path.Base(folder))
		}
	}
	return names
}
