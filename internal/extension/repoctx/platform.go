package repoctx

import (
	"cmp"
	"fmt"
	"runtime"
	"strings"
)

// Platform is the machine that rules are told they run on.
type Platform struct {
	OS   string // linux, macos, windows, freebsd or openbsd
	Arch string // as in Go: amd64, arm64, ...
}

// system holds the names of one OS.
type system struct{ name, aliases, java, uname, constraint, lockfile string }

func systems() []system {
	return []system{
		{"linux", "", "linux", "Linux", "linux", "linux"},
		{"macos", "darwin osx mac", "mac os x", "Darwin", "osx", "osx"},
		{"windows", "win", "windows 11", "MSYS_NT-10.0", "windows", "windows"},
		{"freebsd", "", "freebsd", "FreeBSD", "freebsd", "freebsd"},
		{"openbsd", "", "openbsd", "OpenBSD", "openbsd", "openbsd"},
	}
}

// processor holds the names of one CPU, as on Linux.
type processor struct{ name, aliases, java, uname, constraint string }

func processors() []processor {
	return []processor{
		{"amd64", "x86_64 x64 k8", "amd64", "x86_64", "x86_64"},
		{"arm64", "aarch64", "aarch64", "aarch64", "aarch64"},
		{"386", "x86 i386 x86_32", "i386", "i686", "x86_32"},
		{"arm", "armv7", "arm", "armv7l", "arm"},
		{"ppc64le", "", "ppc64le", "ppc64le", "ppc"},
		{"s390x", "", "s390x", "s390x", "s390x"},
		{"riscv64", "", "riscv64", "riscv64", "riscv64"},
		{"loong64", "loongarch64", "loongarch64", "loongarch64", "loongarch64"},
	}
}

func hasWord(words, word string) bool {
	return word != "" && strings.Contains(" "+words+" ", " "+word+" ")
}

func (p Platform) system() system {
	for _, s := range systems() {
		if s.name == p.OS || hasWord(s.aliases, p.OS) {
			return s
		}
	}
	return system{}
}

func (p Platform) processor() processor {
	for _, cpu := range processors() {
		if cpu.name != p.Arch && !hasWord(cpu.aliases, p.Arch) {
			continue
		}
		switch os := p.system().name; {
		case os == "macos" && cpu.name == "amd64":
			cpu.java = "x86_64"
		case os == "macos" && cpu.name == "arm64":
			cpu.uname = "arm64"
		case os == "windows" && cpu.name == "386":
			cpu.java = "x86"
		case strings.HasSuffix(os, "bsd"):
			cpu.uname = cpu.name
		}
		return cpu
	}
	return processor{}
}

// Host returns the platform of this machine.
func Host() Platform {
	p := Platform{runtime.GOOS, runtime.GOARCH}
	return Platform{cmp.Or(p.system().name, p.OS), p.Arch}
}

// ParsePlatform parses OS/ARCH in any usual spelling, or "host".
func ParsePlatform(text string) (Platform, error) {
	if text == "host" {
		return Host(), nil
	}
	os, arch, _ := strings.Cut(strings.ToLower(text), "/")
	p := Platform{os, arch}
	if p = (Platform{p.system().name, p.processor().name}); p.OS == "" || p.Arch == "" {
		return Platform{}, fmt.Errorf("%q is not a platform; write OS/ARCH, such as linux/amd64, macos/arm64 or windows/amd64", text)
	}
	return p, nil
}

func (p Platform) String() string { return p.OS + "/" + p.Arch }

// javaOS returns repository_ctx.os.name.
func (p Platform) javaOS() string { return cmp.Or(p.system().java, p.OS) }

// JavaArch returns repository_ctx.os.arch, which the lockfile uses too.
func (p Platform) JavaArch() string { return cmp.Or(p.processor().java, p.Arch) }

// LockfileOS returns the OS as the lockfile spells it.
func (p Platform) LockfileOS() string { return p.system().lockfile }

// Constraints returns the labels of the platform's CPU and OS.
func (p Platform) Constraints() (cpu, os string) {
	return "@platforms//cpu:" + p.processor().constraint, "@platforms//os:" + p.system().constraint
}

// CPU returns the default of Bazel's --cpu.
func (p Platform) CPU() string {
	switch cpu := p.processor().uname; {
	case p.OS == "macos":
		return "darwin_" + cpu
	case p.OS == "windows":
		return strings.Replace(p.Arch, "amd64", "x64", 1) + "_windows"
	case p.OS != "linux":
		return p.OS
	default:
		return cmp.Or(map[string]string{"amd64": "k8", "386": "piii", "arm": "arm", "ppc64le": "ppc"}[p.Arch], cpu)
	}
}

// variables returns what every process on the platform finds set.
func (p Platform) variables() map[string]string {
	if p.OS != "windows" {
		return nil
	}
	return map[string]string{"OS": "Windows_NT", "PROCESSOR_ARCHITECTURE": strings.ToUpper(strings.Replace(p.Arch, "386", "x86", 1))}
}

// answers maps the commands that only ask for the platform to what they print.
func (p Platform) answers() map[string]string {
	os, cpu := p.system().uname, p.processor().uname
	answers := map[string]string{
		"uname": os, "uname -s": os, "uname --kernel-name": os,
		"uname -m": cpu, "uname --machine": cpu, "uname -p": cpu, "uname -i": cpu, "arch": cpu,
		"uname -sm": os + " " + cpu, "uname -ms": os + " " + cpu, "uname -s -m": os + " " + cpu, "uname -m -s": os + " " + cpu,
		"uname -a": os + " localhost 0 0 " + cpu,
	}
	if p.OS == "macos" {
		answers["uname -p"], answers["arch"] = "i386", "i386"
	}
	if p == (Platform{"macos", "arm64"}) {
		answers["uname -p"], answers["arch"] = "arm", "arm64"
	}
	return answers
}
