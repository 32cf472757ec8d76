// Package limits states how much input vendorer takes before it refuses. Each
// limit is well above real use, and has a flag that raises it.
package limits

import "fmt"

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
	PackagesFlag          = "max_packages"
	TargetsFlag           = "max_targets"
	ConfigurationsFlag    = "max_configurations"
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
	Packages          int64 // packages that one walk loads; 0 means the default
	Targets           int64 // targets that one walk declares, and also those that it configures; 0 means the default
	Configurations    int64 // configurations of one walk; 0 means the default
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
		ExtensionSteps:    100_000_000,
		// A large monorepo has about 100,000 packages, a million targets and some
		// thousands of configurations.
		Packages:       500_000,
		Targets:        5_000_000,
		Configurations: 50_000,
	}
}

// Error is a count that has passed its limit.
type Error struct {
	Most int64
	What string // such as "packages"
	At   string // the one too many, or what made it
	Flag string
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s: more than %d %s; if that is intended, raise --%s", e.At, e.Most, e.What, e.Flag)
}
