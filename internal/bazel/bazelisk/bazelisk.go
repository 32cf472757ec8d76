// Package bazelisk says where Bazelisk downloads Bazel from. It does no I/O.
package bazelisk

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// The names of Bazelisk's settings, in the environment or in .bazeliskrc.
const (
	BaseURLSetting   = "BAZELISK_BASE_URL"
	FormatURLSetting = "BAZELISK_FORMAT_URL"
	SHA256Setting    = "BAZELISK_VERIFY_SHA256"
	NoJDKSetting     = "BAZELISK_NOJDK"
)

// ChecksumSuffix turns the name of a binary into that of its published SHA-256.
const ChecksumSuffix = ".sha256"

// upstream is the owner of Bazel's own repository, which is no fork.
const upstream = "bazelbuild"

// Settings are those that choose the binary and its address. Any may be empty.
type Settings struct {
	BaseURL, FormatURL string
	SHA256             string // of the binary for this machine
	NoJDK              string
	Fork               string // from a version written FORK/VERSION
}

// Binary is one release of Bazel for one platform.
type Binary struct {
	Settings
	version, system, machine string
}

// Binary returns the binary of an exact version for a system and processor, which
// are named as for --platform.
func (s Settings) Binary(version, os, arch string) (Binary, error) {
	system := map[string]string{"linux": "linux", "macos": "darwin", "windows": "windows"}[os]
	machine := map[string]string{"amd64": "x86_64", "arm64": "arm64"}[arch]
	if system == "" || machine == "" {
		return Binary{}, fmt.Errorf("no Bazel is published for %s/%s", os, arch)
	}
	s.Fork = cmp.Or(s.Fork, upstream)
	return Binary{s, version, system, machine}, nil
}

func (b Binary) extension() string {
	if b.system == "windows" {
		return ".exe"
	}
	return ""
}

// Name returns the name of the binary's file.
func (b Binary) Name() string {
	flavor := "bazel"
	if b.NoJDK != "" && b.NoJDK != "0" {
		flavor = "bazel_nojdk"
	}
	return flavor + "-" + b.version + "-" + b.system + "-" + b.machine + b.extension()
}

func (b Binary) below(base string) string {
	return strings.TrimRight(base, "/") + "/" + b.version + "/" + b.Name()
}

func (b Binary) releases() string { return "github.com/" + b.Fork + "/bazel/releases/download" }

// ReleaseURL returns the binary's address among the project's releases on GitHub,
// whose layout is the one that BAZELISK_BASE_URL stands for.
func (b Binary) ReleaseURL() string { return b.below("https://" + b.releases()) }

// URLs returns where to download the binary, best first.
func (b Binary) URLs() ([]string, error) {
	switch {
	case b.BaseURL != "" && b.FormatURL != "":
		return nil, fmt.Errorf("both %s and %s are set, which Bazelisk refuses; keep one", BaseURLSetting, FormatURLSetting)
	case b.FormatURL != "":
		url, err := b.formatted()
		return []string{url}, err
	case b.BaseURL == "":
		return b.published(), nil
	case strings.HasSuffix(strings.TrimRight(b.BaseURL, "/"), "/"+b.releases()):
		// This may be the line that was printed for the very mirror that is being filled.
		return append([]string{b.below(b.BaseURL)}, b.published()...), nil
	}
	return []string{b.below(b.BaseURL)}, nil
}

var versionParts = regexp.MustCompile(`^(\d+\.\d+\.\d+)(?:(rc\d+)|(-pre\..*))?$`)

// published returns the addresses that hold with no setting.
func (b Binary) published() []string {
	m := versionParts.FindStringSubmatch(b.version)
	if m == nil || b.Fork != upstream {
		return []string{b.ReleaseURL()}
	}
	folder := m[1] + "/" + cmp.Or(m[2], "release")
	if m[3] != "" {
		folder = m[1] + "/rolling/" + b.version
	}
	return []string{"https://releases.bazel.build/" + folder + "/" + b.Name(), b.ReleaseURL()}
}

var placeholder = regexp.MustCompile(`%.?`)

func (b Binary) formatted() (url string, err error) {
	values := map[string]string{"%e": b.extension(), "%h": b.SHA256, "%m": b.machine, "%o": b.system, "%v": b.version, "%%": "%"}
	url = placeholder.ReplaceAllStringFunc(b.FormatURL, func(text string) string {
		value, known := values[text]
		if !known {
			err = fmt.Errorf("%s has the unknown placeholder %s; write %%%% for a percent sign", FormatURLSetting, text)
		}
		return value
	})
	return url, err
}

// ChecksumURL returns where the SHA-256 of the binary at url is published.
func ChecksumURL(url string) string {
	if path, query, found := strings.Cut(url, "?"); found {
		return path + ChecksumSuffix + "?" + query
	}
	return url + ChecksumSuffix
}
