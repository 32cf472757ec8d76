package kept

import (
	"bytes"
	"debug/elf"
	"debug/macho"
	"encoding/binary"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"vendorer/internal/extension/repoctx"
)

// isNewBytecode reports whether a file is bytecode that Python wrote during the run,
// and did not come in an archive. Such a file holds the path or the time of its source.
func isNewBytecode(name string, found contents, since time.Time) bool {
	if path.Base(path.Dir(name)) != "__pycache__" || path.Ext(name) != ".pyc" {
		return false
	}
	// The header is a magic number, flags and, if those are 0, the time of the source.
	timed := len(found.head) >= 12 && binary.LittleEndian.Uint32(found.head[4:]) == 0
	return found.private || timed && int64(binary.LittleEndian.Uint32(found.head[8:])) >= since.Unix()
}

// nativePlatform returns the platform that a file is for, if it is a program, a
// library or a wheel for one. Arch is empty if it is for several, or is not known.
func nativePlatform(name string, head []byte) (platform repoctx.Platform, ok bool) {
	switch {
	case slices.Contains(strings.Split(name, "/"), "testdata"), path.Ext(name) == ".syso":
		return platform, false // go passes over the one, and chooses among the other by name
	case path.Ext(name) == ".whl":
		return wheelPlatform(strings.TrimSuffix(name, ".whl"))
	case strings.HasSuffix(name, ".dist-info/WHEEL"):
		_, tags, _ := strings.Cut(string(head), "\nTag:")
		tag, _, _ := strings.Cut(tags, "\n")
		return wheelPlatform(strings.TrimSpace(tag))
	case len(head) < 20:
		return platform, false
	case bytes.HasPrefix(head, []byte(elf.ELFMAG)):
		return elfPlatform(head)
	case binary.LittleEndian.Uint32(head) == macho.Magic64:
		cpus := map[macho.Cpu]string{macho.CpuAmd64: "amd64", macho.CpuArm64: "arm64"}
		return repoctx.Platform{OS: "macos", Arch: cpus[macho.Cpu(binary.LittleEndian.Uint32(head[4:]))]}, true
	case binary.BigEndian.Uint32(head) == macho.MagicFat && path.Ext(name) != ".class":
		return repoctx.Platform{OS: "macos"}, true
	case bytes.HasPrefix(head, []byte("MZ")) && bytes.Contains(head, []byte("PE\x00\x00")):
		// Pure wheels carry launchers for Windows, which tie them to nothing.
		return repoctx.Platform{OS: "windows"}, !strings.Contains(name, "site-packages/")
	}
	return platform, false
}

func elfPlatform(head []byte) (repoctx.Platform, bool) {
	var order binary.ByteOrder = binary.LittleEndian
	if elf.Data(head[elf.EI_DATA]) == elf.ELFDATA2MSB {
		order = binary.BigEndian
	}
	arch, known := map[elf.Machine]string{
		elf.EM_X86_64: "amd64", elf.EM_AARCH64: "arm64", elf.EM_386: "386", elf.EM_ARM: "arm",
		elf.EM_PPC64: "ppc64le", elf.EM_S390: "s390x", elf.EM_RISCV: "riscv64", elf.EM_LOONGARCH: "loong64",
	}[elf.Machine(order.Uint16(head[18:]))]
	system := "linux"
	if host := repoctx.Host().OS; strings.HasSuffix(host, "bsd") { // the format does not tell them apart
		system = host
	}
	return repoctx.Platform{OS: system, Arch: arch}, known
}

var wheelTag = regexp.MustCompile(`-(?:many|musl)?(linux|mac|win)[^-]*?(x86_64|amd64|aarch64|arm64|ppc64le|s390x|riscv64|)$`)

// wheelPlatform reads the end of a tag, such as cp313-cp313-manylinux_2_17_x86_64.
func wheelPlatform(tag string) (repoctx.Platform, bool) {
	match := wheelTag.FindStringSubmatch(tag)
	if match == nil {
		return repoctx.Platform{}, false
	}
	if platform, err := repoctx.ParsePlatform(match[1] + "/" + match[2]); err == nil {
		return platform, true
	}
	platform, _ := repoctx.ParsePlatform(match[1] + "/amd64") // for the name of its OS
	return repoctx.Platform{OS: platform.OS}, true
}
