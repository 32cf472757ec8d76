package mirror

import (
	"cmp"
	"fmt"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/registry"
)

// The files of a registry that Bazel reads by name.
const (
	ModuleFile   = "MODULE.bazel"
	SourceFile   = registry.SourceFile
	MetadataFile = registry.MetadataFile
	ConfigFile   = registry.ConfigFile
)

// RegistryFile is a name or URL taken apart as a file of a registry.
type RegistryFile struct {
	Registry, Module, Version string
	Base                      string // one of the constants above, or "" if it is no such file
}

// SplitRegistryFile takes a name or URL apart, going by its form alone.
func SplitRegistryFile(name string) RegistryFile {
	parts := strings.Split(name, "/")
	n := len(parts)
	switch base := parts[n-1]; {
	case strings.Contains(name, "?"):
	case base == ConfigFile:
		return RegistryFile{Registry: strings.Join(parts[:n-1], "/"), Base: base}
	case base == MetadataFile && n > 3 && parts[n-3] == "modules":
		return RegistryFile{strings.Join(parts[:n-3], "/"), parts[n-2], "", base}
	case (base == ModuleFile || base == SourceFile) && n > 4 && parts[n-4] == "modules":
		return RegistryFile{strings.Join(parts[:n-4], "/"), parts[n-3], parts[n-2], base}
	}
	return RegistryFile{}
}

// Sibling returns another file of the same version, module or registry.
func (f RegistryFile) Sibling(base string) string {
	switch base {
	case ConfigFile:
		return f.Registry + "/" + base
	case MetadataFile:
		return f.Registry + "/modules/" + f.Module + "/" + base
	}
	return f.Registry + "/modules/" + f.Module + "/" + f.Version + "/" + base
}

// Source is all that Bazel fetches for one version of a module.
type Source struct {
	// Downloads may hold credentials, and Needs never do.
	Downloads []fetch.Request
	Git       *fetch.GitRequest
	Needs     []Need
}

// ParseSource reads the source.json at url. What it names on this machine,
// by a path or a file: URL, is no part of a mirror.
func ParseSource(url string, data []byte) (Source, error) {
	parsed, err := registry.ParseSource(data)
	if err != nil {
		return Source{}, err
	}
	var source Source
	folder := strings.TrimSuffix(url, SourceFile)
	if module, err := CleanURL(folder + ModuleFile); err == nil {
		source.Needs = []Need{{URLs: []string{module}}}
	}
	switch parsed.Type {
	case registry.GitType:
		source.Git = &fetch.GitRequest{
			Remote: parsed.Remote, Commit: parsed.Commit, Tag: parsed.Tag,
			ShallowSince: parsed.ShallowSince, InitSubmodules: bool(parsed.InitSubmodules),
		}
		var checkout string
		checkout, err = CheckoutURL(*source.Git)
		source.Needs = append(source.Needs, Need{URLs: []string{checkout}})
	case registry.ArchiveType:
		err = source.add(parsed.Integrity, append([]string{parsed.URL}, parsed.MirrorURLs...)...)
	default:
		return source, nil
	}
	for _, patch := range parsed.Patches.Entries {
		err = cmp.Or(err, source.add(patch.Value, folder+"patches/"+patch.Name))
	}
	if parsed.Type == registry.ArchiveType {
		for _, file := range parsed.Overlay.Entries {
			err = cmp.Or(err, source.add(file.Value, folder+"overlay/"+file.Name))
		}
	}
	return source, err
}

func (s *Source) add(integrity string, urls ...string) error {
	sum, err := fetch.ParseIntegrity(integrity)
	if err != nil {
		return err
	}
	need := Need{Integrity: sum}
	if need.URLs, err = RemoteURLs(urls); err != nil || len(need.URLs) == 0 {
		return err
	}
	if written, err := publicURL(urls[0]); err == nil && written != need.URLs[0] && !strings.Contains(written, "?") {
		need.AsWritten = written
	}
	s.Needs = append(s.Needs, need)
	s.Downloads = append(s.Downloads, fetch.Request{URLs: urls, Integrity: sum})
	return nil
}

// RemoteURLs cleans the URLs of a download, and leaves out the file: ones.
func RemoteURLs(urls []string) ([]string, error) {
	var remote []string
	for _, url := range urls {
		if strings.HasPrefix(strings.ToLower(url), "file:") {
			continue
		}
		clean, err := CleanURL(url)
		if err != nil {
			return nil, fmt.Errorf("%.200q: %w", url[strings.LastIndexByte(url, '@')+1:], err) // less any password
		}
		remote = append(remote, clean)
	}
	return remote, nil
}
