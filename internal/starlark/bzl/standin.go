package bzl

import (
	"fmt"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/starlark/dialect"
)

// buildGlobals lists the build-time names of any release, less those that end
// in Info or _common. A name that Bazel no longer has does no harm: a file that
// Bazel can load does not use it.
const buildGlobals = `Actions PyCcLinkParamsProvider
 analysis_test analysis_test_transition aspect cc_proto_aspect config configuration_field exec_group exec_transition
 licenses macro materializer_rule proguard_spec_provider ProguardSpecProvider proto_common_do_not_use py_internal
 rule select subrule testing transition`

const nativeNames = `action_listener alias available_xcodes bind config_feature_flag config_setting constraint_setting
 constraint_value environment exports_files extra_action fdo_prefetch_hints fdo_profile filegroup genquery genrule glob
 label_flag label_setting legacy_globals memprof_profile module_name module_version package package_group package_name
 package_relative_label platform propeller_optimize register_execution_platforms register_toolchains repo_name
 repository_name starlark_doc_extract subpackages test_suite toolchain toolchain_type`

func isNativeName(name string) bool {
	language, _, _ := strings.Cut(name, "_")
	return listed(nativeNames, name) || listed("aar android apple cc j2objc java objc proto py sh xcode", language)
}

func listed(list, name string) bool {
	for word := range strings.FieldsSeq(list) {
		if word == name {
			return true
		}
	}
	return false
}

// Undefined returns the stand-in for a build-time global, or nil if name is none.
func Undefined(name string) starlark.Value {
	provider := strings.HasSuffix(name, "Info") && 'A' <= name[0] && name[0] <= 'Z'
	if provider || strings.HasSuffix(name, "_common") && name[0] != '_' || listed(buildGlobals, name) {
		return standIn{name: name}
	}
	return nil
}

// Missing returns the stand-in for a symbol of a built-in file that vendorer
// lacks. It fails if it is called once loading is over, when the result counts.
func Missing(file, name string) starlark.Value { return standIn{name: name, file: file} }

const (
	standInType = "build-time value"
	standInMark = ", a " + standInType + ">"
)

// HoldsStandIn reports whether a stand-in was printed into a text, which under
// Bazel is then another.
func HoldsStandIn(text string) bool { return strings.Contains(text, standInMark) }

// StandIn returns a build-time value that does nothing.
func StandIn(name string) starlark.Value { return standIn{name: name} }

// IsStandIn reports whether v is a build-time value that does nothing.
func IsStandIn(v starlark.Value) bool {
	_, is := v.(standIn)
	return is
}

// PackageKey is the thread-local that is set while a BUILD file runs.
const PackageKey = "bzl.Package"

// standIn takes part in any expression, and gives another stand-in.
type standIn struct {
	name string
	file string          // set by Missing
	call syntax.Position // of the call that gave it, which tells two results apart
}

var (
	_ starlark.Callable  = standIn{}
	_ starlark.HasAttrs  = standIn{}
	_ starlark.HasBinary = standIn{}
	_ starlark.Mapping   = standIn{}
	_ starlark.Sequence  = standIn{}
)

func (s standIn) String() string                           { return "<" + s.name + standInMark }
func (s standIn) Type() string                             { return standInType }
func (s standIn) Freeze()                                  {}
func (s standIn) Truth() starlark.Bool                     { return true }
func (s standIn) Hash() (uint32, error)                    { return starlark.String(s.name).Hash() }
func (s standIn) Name() string                             { return s.name }
func (s standIn) AttrNames() []string                      { return nil }
func (s standIn) Len() int                                 { return 0 }
func (s standIn) Iterate() starlark.Iterator               { return starlark.Tuple{}.Iterate() }
func (s standIn) Attr(name string) (starlark.Value, error) { return s.part("." + name), nil }

func (s standIn) Get(key starlark.Value) (starlark.Value, bool, error) {
	return s.part("[" + dialect.Brief(key) + "]"), true, nil
}

func (s standIn) part(suffix string) standIn {
	const longest = 1000 // a loop could otherwise make it endless
	if len(s.name) < longest {
		s.name += suffix
	}
	return s
}

func (s standIn) Binary(syntax.Token, starlark.Value, starlark.Side) (starlark.Value, error) {
	return s, nil
}

func (s standIn) CallInternal(thread *starlark.Thread, _ starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
	if loading := thread.Load != nil && thread.Local(PackageKey) == nil; s.file != "" && !loading {
		return nil, fmt.Errorf("%s of %s is part of Bazel, and vendorer has no version of it", s.name, s.file)
	}
	s.call = dialect.Caller(thread)
	return s.part("()"), dialect.Enter(thread)
}
