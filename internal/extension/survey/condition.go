package survey

import (
	"slices"
	"strings"

	"vendorer/internal/extension"
)

// condition is what the names of constraints or of a config_setting say about
// the platform. An empty list allows any.
type condition struct{ systems, processors []string }

// guard admits the platforms that meet any of its conditions.
type guard []condition

func (c condition) isOpen() bool { return len(c.systems)+len(c.processors) == 0 }

func (g guard) admits(p extension.Platform) bool {
	allows := func(list []string, name string) bool { return len(list) == 0 || slices.Contains(list, name) }
	return slices.ContainsFunc(g, func(c condition) bool { return allows(c.systems, p.OS) && allows(c.processors, p.Arch) })
}

// conditionOf reads the target names of labels, such as @platforms//os:linux or
// :is_aarch64-apple-darwin. A name that it cannot be sure of allows anything.
func conditionOf(labels ...string) condition {
	var c condition
	for _, text := range labels {
		name := strings.ToLower(text[strings.LastIndexAny(text, ":/")+1:])
		name = strings.NewReplacer("x86_64", "amd64", "x86-64", "amd64", "x86_32", "i386").Replace(name)
		words := strings.FieldsFunc(name, func(c rune) bool { return c == '_' || c == '-' || c == '.' })
		if slices.ContainsFunc(words, func(word string) bool { return slices.Contains([]string{"not", "non", "no", "or", "except"}, word) }) {
			continue
		}
		for _, word := range words {
			c.systems = append(c.systems, strings.Fields(systemsOf(word))...)
			c.processors = append(c.processors, strings.Fields(processorsOf(word))...)
		}
	}
	if slices.Contains(c.systems, "android") { // as in aarch64-linux-android
		c.systems = []string{"android"}
	}
	return c
}

func systemsOf(word string) string {
	switch word {
	case "linux", "windows", "freebsd", "openbsd", "netbsd", "android", "ios", "tvos", "watchos", "visionos", "qnx", "fuchsia", "wasi", "aix", "solaris":
		return word
	case "macos", "macosx", "osx", "darwin", "mac":
		return "macos"
	case "win", "win32", "win64":
		return "windows"
	}
	return ""
}

func processorsOf(word string) string {
	switch word {
	case "amd64", "x64", "k8":
		return "amd64"
	case "arm64", "aarch64", "arm64e":
		return "arm64"
	case "i386", "i686", "386":
		return "386"
	case "x86":
		return "386 amd64"
	case "arm":
		return "arm arm64"
	case "armv6", "armv7", "armhf", "aarch32":
		return "arm"
	case "ppc", "ppc64", "ppc64le", "powerpc64le":
		return "ppc64le"
	case "loong64", "loongarch64":
		return "loong64"
	case "riscv64", "riscv64gc":
		return "riscv64"
	case "s390x", "mips64", "riscv32", "wasm32", "wasm64":
		return word
	}
	return ""
}
