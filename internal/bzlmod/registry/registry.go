// Package registry reads Bazel's index registries.
//
// A file whose hash is in the lockfile is asked for with that hash, and a miss
// that is recorded there needs no request. Only an answer that the file does
// not exist is a miss; any other failure is an error. The lockfile has no say
// over file: registries, nor over metadata.json, which may change at any time.
//
// JSON files are read as loosely as Bazel reads them, and in the spellings of
// Bazel 5 too. No overlay name can leave the repo, and no patch name the registry.
package registry

import (
	"bytes"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"

	"vendorer/internal/bzlmod/modfile"
)

// The names of a registry's files.
const (
	ConfigFile   = "bazel_registry.json"
	MetadataFile = "metadata.json"
	SourceFile   = "source.json"
)

const workspaceVariable = "%workspace%"

// URL is the address of a registry, with no final slash.
type URL string

// ParseURL checks the value of --registry, or an override's registry, and puts
// the folder workspace in the place of %workspace%.
func ParseURL(text, workspace string) (URL, error) {
	folder := (&url.URL{Path: filepath.ToSlash(workspace)}).EscapedPath()
	expanded := text
	if !strings.HasPrefix(folder, "/") { // it starts with a drive
		expanded = strings.Replace(expanded, "file://"+workspaceVariable, "file:///"+workspaceVariable, 1)
	}
	expanded = strings.TrimRight(strings.ReplaceAll(expanded, workspaceVariable, folder), "/")
	parsed, err := url.Parse(expanded)
	if err != nil {
		return "", fmt.Errorf("invalid registry URL %q: %w", text, err)
	}
	remote := (parsed.Scheme == "http" || parsed.Scheme == "https") && parsed.Host != ""
	local := strings.HasPrefix(expanded, "file:/") && parsed.Path != ""
	if !remote && !local {
		return "", fmt.Errorf("invalid registry URL %q: write https://HOST/PATH, file:///ABSOLUTE/PATH or file://%s/PATH", text, workspaceVariable)
	}
	return URL(expanded), nil
}

// IsLocal reports whether the registry is a folder on disk.
func (u URL) IsLocal() bool { return strings.HasPrefix(string(u), "file:") }

// Config returns the URL of the registry's bazel_registry.json.
func (u URL) Config() string { return join(string(u), ConfigFile) }

// Metadata returns the URL of a module's metadata.json.
func (u URL) Metadata(name string) string { return join(string(u), "modules", name, MetadataFile) }

// File returns the URL of a file in the folder of a module version.
func (u URL) File(key modfile.Key, path ...string) string {
	return join(string(u), append([]string{"modules/" + key.Name + "/" + key.Version.String()}, path...)...)
}

// join puts a slash between parts where neither has one.
func join(base string, parts ...string) string {
	joined := append(make([]byte, 0, 256), base...) // on the stack, for most
	for _, part := range parts {
		if !bytes.HasSuffix(joined, []byte("/")) && !strings.HasPrefix(part, "/") {
			joined = append(joined, '/')
		}
		joined = append(joined, part...)
	}
	return string(joined)
}

// IsRecorded reports whether an http or https URL is that of a file that a
// lockfile records, with no step out of a folder.
func IsRecorded(address string) bool {
	name := address[strings.LastIndex(address, "/")+1:]
	return strings.HasPrefix(address, "http") && !climbs(address) &&
		(name == modfile.FileName || name == SourceFile || name == ConfigFile)
}
