package fill

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/invocation"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
)

// AddMisses adds the URLs that a server wrote to a file.
//
// Bazel stops at the first module that it lacks, and each miss costs a trip
// across the gap. So a missed module comes with its source, with the module
// files that it leads to, and with the source of the highest version of each.
func (w *Wants) AddMisses(ctx context.Context, path string) error {
	urls, err := w.mirror.Index().ReadMisses(path)
	if err != nil {
		return err
	}
	inv, err := w.invoke(ctx, invocation.Anywhere, "", w.options.BazelVersion)
	if err != nil {
		return err
	}
	m := missed{
		reader:  reader{Wants: w, origin: origin{client: inv.Client, recorded: true}},
		release: inv.Settings.Release, seen: map[string]bool{}, highest: map[string]versionAt{},
	}
	for _, url := range urls {
		if file := mirror.SplitRegistryFile(url); file.Version != "" {
			m.registries = append(m.registries, file.Registry)
		}
	}
	for _, module := range w.mirror.Index().Modules() {
		m.registries = append(m.registries, w.mirror.Index().Scheme(mirror.Name(module.Registry).Authority())+"://"+module.Registry)
	}
	slices.Sort(m.registries)
	m.registries = slices.Compact(m.registries)
	for _, url := range urls {
		m.addMiss(ctx, url)
	}
	for _, dependency := range slices.Collect(maps.Values(m.highest)) {
		m.addWhole(ctx, dependency.file)
	}
	return ctx.Err()
}

type missed struct {
	reader
	release    release.Release
	registries []string
	seen       map[string]bool      // URLs that were asked for
	highest    map[string]versionAt // of the dependencies that are new, by module
}

type versionAt struct {
	key  modfile.Key
	file mirror.RegistryFile
}

func (m missed) addMiss(ctx context.Context, url string) {
	switch file := mirror.SplitRegistryFile(url); {
	case file.Version != "":
		if m.addModuleFile(ctx, file) {
			m.addWhole(ctx, file)
		}
	case file.Base == mirror.ConfigFile:
		m.add(ctx, url)
	case file.Base == mirror.MetadataFile && m.mirror.Index().HoldsModule(nameOf(url)):
		m.addMetadata(m.origin, url)
	case m.metadata[nameOf(url)] == nil:
		for _, eco := range ecosystem.All() {
			if want := eco.Missed(url, m.mirror.Index().Sources(eco)); want != nil {
				m.addPackage(packageWant{origin: m.origin, Want: want})
			}
		}
		request := fetch.Request{URLs: []string{url}, Integrity: m.mirror.Index().Expected(nameOf(url))}
		m.addDownload(download{origin: m.origin, request: request, optional: true}, false)
	}
}

func (m missed) addWhole(ctx context.Context, file mirror.RegistryFile) {
	if config := file.Sibling(mirror.ConfigFile); !m.seen[config] {
		m.seen[config] = true
		m.add(ctx, config)
	}
	m.addVersion(ctx, file)
}

// addModuleFile adds a version's MODULE.bazel and those that it leads to, and
// reports whether the registry has it.
func (m missed) addModuleFile(ctx context.Context, file mirror.RegistryFile) bool {
	url := file.Sibling(mirror.ModuleFile)
	if m.seen[url] {
		wanted := m.files[nameOf(url)]
		return wanted != nil && wanted.Found
	}
	m.seen[url] = true
	answer := m.add(ctx, url)
	key, err := modfile.ParseKey(file.Module + "@" + file.Version)
	if !answer.Found || err != nil {
		return answer.Found
	}
	if int64(len(m.seen)) > m.options.Limits.Modules {
		m.fail(fmt.Errorf("the misses lead to more than %d module files; raise --%s", m.options.Limits.Modules, limits.ModulesFlag))
		return true
	}
	module, err := modfile.Eval(ctx, modfile.Source{Name: url, Data: answer.Data},
		modfile.Options{Key: key, Release: m.release, IgnoreDevDependency: true, MaxSteps: m.options.Limits.ModuleSteps})
	if err != nil {
		m.options.Warn(fmt.Sprintf("the dependencies of %s are not added: %v", key, err))
		return true
	}
	for _, dep := range module.Deps {
		if !dep.Version.IsEmpty() {
			m.addDependency(ctx, dep.Key, file.Registry)
		}
	}
	return true
}

// addDependency looks for a version that the mirror lacks: in the registry of
// the module that needs it, then in the others that the mirror knows.
func (m missed) addDependency(ctx context.Context, key modfile.Key, first string) {
	var files []mirror.RegistryFile
	for _, registry := range append([]string{first}, m.registries...) {
		file := mirror.RegistryFile{Registry: registry, Module: key.Name, Version: key.Version.String()}
		if _, held := m.mirror.Index().Locate(nameOf(file.Sibling(mirror.ModuleFile))); held {
			return
		}
		files = append(files, file)
	}
	for _, file := range files {
		if m.addModuleFile(ctx, file) {
			if best, found := m.highest[key.Name]; !found || best.key.Compare(key) < 0 {
				m.highest[key.Name] = versionAt{key, file}
			}
			return
		}
	}
}
