// Package limits states how much input vendorer takes before it refuses. Each
// limit is well above real use, and has a flag that raises it.
package limits

// The flags that raise the limits, for use in error messages.
const (
	ArchiveBytesFlag      = "max_archive_bytes"
	ArchiveEntriesFlag    = "max_archive_entries"
	RegistryFileBytesFlag = "max_registry_file_bytes"
	PatchBytesFlag        = "max_patch_bytes"
	RedirectsFlag         = "max_redirects"
	ModulesFlag           = "max_modules"
	ModuleStepsFlag       = "max_module_steps"
	ExtensionStepsFlag    = "max_extension_steps"
)

// Limits holds one value for each limit.
type Limits struct {
	ArchiveBytes      int64 // one archive, unpacked
	ArchiveEntries    int64 // entries of one archive
	RegistryFileBytes int64 // one MODULE.bazel, source.json or metadata.json
	PatchBytes        int64 // one patch or overlay file
	Redirects         int64 // redirects of one request
	Modules           int64 // module versions in one graph
	ModuleSteps       int64 // Starlark steps of one MODULE.bazel or VENDOR.bazel
	ExtensionSteps    int64 // Starlark steps of one .bzl file, extension or repo rule
}

// Default returns the limits that hold when no flag is given.
func Default() Limits {
	return Limits{
		ArchiveBytes:      32 << 30,
		ArchiveEntries:    1_000_000,
		RegistryFileBytes: 16 << 20,
		PatchBytes:        256 << 20,
		Redirects:         40,
		Modules:           20_000,
		ModuleSteps:       10_000_000,
		ExtensionSteps:    1_000_000_000,
	}
}
