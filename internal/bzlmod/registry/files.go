package registry

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"vendorer/internal/bazel/version"
)

// The types of Source.
const (
	ArchiveType   = "archive"
	GitType       = "git_repository"
	LocalPathType = "local_path"
)

// Source is a source.json.
type Source struct {
	Type string `json:"type"`

	URL         string   `json:"url"`
	MirrorURLs  []string `json:"mirror_urls"`
	Integrity   string   `json:"-"`
	ArchiveType string   `json:"archive_type"`
	Overlay     Table    `json:"overlay"`

	StripPrefix string `json:"strip_prefix"`
	Patches     Table  `json:"patches"`
	PatchStrip  Number `json:"patch_strip"`

	Remote         string `json:"remote"`
	Commit         string `json:"commit"`
	ShallowSince   string `json:"shallow_since"`
	Tag            string `json:"tag"`
	InitSubmodules Flag   `json:"init_submodules"`
	Verbose        Flag   `json:"verbose"`

	Path string `json:"path"`

	// Warnings says what was read although Bazel refuses it, each as the rest of
	// a sentence that starts with the file's name.
	Warnings []string `json:"-"`
}

// ParseSource parses and checks a source.json. Its errors do not name the file.
func ParseSource(data []byte) (Source, error) {
	var fields struct {
		Source
		Integrity *string `json:"integrity"` // may be empty, but not absent
	}
	if err := decode(data, &fields); err != nil {
		return Source{}, err
	}
	s := fields.Source
	s.Type = cmp.Or(s.Type, ArchiveType)
	if s.Type == "local" {
		s.Type = LocalPathType
		s.Warnings = append(s.Warnings, `has "type": "local", which is read as "local_path"; Bazel takes only the latter`)
	}
	if slices.Contains(data, 0) {
		s.Warnings = append(s.Warnings, "is UTF-16, which Bazel cannot read; save it as UTF-8")
	}
	if s.Patches.WasList {
		s.Warnings = append(s.Warnings, `lists "patches" without hashes, so they are not checked; Bazel wants an object from each name to its integrity`)
	}
	if fields.Integrity != nil {
		s.Integrity = *fields.Integrity
	} else if s.Type == ArchiveType && s.URL != "" {
		return Source{}, errors.New(`"integrity" is missing; add the archive's, such as "sha256-..."`)
	}
	if err := s.check(); err != nil {
		return Source{}, err
	}
	return s, nil
}

func (s Source) check() error {
	var field, value string
	switch s.Type {
	case ArchiveType:
		field, value = "url", s.URL
	case GitType:
		field, value = "remote", s.Remote
	case LocalPathType:
		field, value = "path", s.Path
	default:
		return fmt.Errorf("invalid source type %q; use %s, %s or %s", s.Type, ArchiveType, GitType, LocalPathType)
	}
	if value == "" {
		return fmt.Errorf("%q is missing, which the type %s needs", field, s.Type)
	}
	if s.Type == ArchiveType && !hasScheme(s.URL) {
		return fmt.Errorf(`"url" is %q, which is not an absolute URL`, s.URL)
	}
	// Published versions borrow the patches of others, as ../../1.0/patches/a.patch.
	for _, entry := range s.Patches.Entries {
		if !isRelative(entry.Name) || climbs(path.Join("modules/name/version/patches", unescaped(entry.Name))) {
			return fmt.Errorf("the patch %q is outside the registry; use a path relative to the folder patches, with forward slashes", entry.Name)
		}
	}
	for _, entry := range s.Overlay.Entries {
		if !isRelative(entry.Name) || climbs(entry.Name) {
			return fmt.Errorf("the overlay file %q is outside the repo; use a relative path with forward slashes and no .. in it", entry.Name)
		}
	}
	return nil
}

func hasScheme(address string) bool {
	scheme, _, _ := strings.Cut(address, ":/")
	return scheme != address && scheme != "" && !strings.Contains(scheme, "/")
}

// isRelative reports whether name is a relative path on every system, both as it
// is and as part of a URL.
func isRelative(name string) bool {
	name = unescaped(name)
	hasDrive := len(name) > 1 && name[1] == ':'
	return name != "" && name[0] != '/' && !hasDrive && !strings.ContainsAny(name, "\\\x00")
}

func climbs(name string) bool { return strings.Contains("/"+unescaped(name)+"/", "/../") }

func unescaped(name string) string {
	if decoded, err := url.PathUnescape(name); err == nil {
		return decoded
	}
	return name
}

// Config is a bazel_registry.json.
type Config struct {
	Mirrors        []string `json:"mirrors"`
	ModuleBasePath string   `json:"module_base_path"`
}

// ParseConfig parses a bazel_registry.json. Its errors do not name the file.
func ParseConfig(data []byte) (Config, error) {
	var config Config
	if err := decode(data, &config); err != nil {
		return Config{}, err
	}
	for _, mirror := range config.Mirrors {
		if !hasScheme(mirror) {
			return Config{}, fmt.Errorf("the mirror %q is not an absolute URL", mirror)
		}
	}
	return config, nil
}

// Metadata is a module's metadata.json.
type Metadata struct {
	Versions []string
	Yanked   map[version.Version]string // the reason for each
}

// ParseMetadata parses a metadata.json. Its errors do not name the file.
func ParseMetadata(data []byte) (Metadata, error) {
	var fields struct {
		Versions []string `json:"versions"`
		Yanked   Table    `json:"yanked_versions"`
	}
	if err := decode(data, &fields); err != nil {
		return Metadata{}, err
	}
	metadata := Metadata{Versions: fields.Versions, Yanked: map[version.Version]string{}}
	for _, entry := range fields.Yanked.Entries {
		yanked, err := version.Parse(entry.Name)
		if err != nil {
			return Metadata{}, fmt.Errorf("yanked_versions: %w", err)
		}
		metadata.Yanked[yanked] = entry.Value
	}
	return metadata, nil
}
