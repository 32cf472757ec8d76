package main

import (
	"slices"
	"strings"

	"vendorer/internal/bazel/builtin"
)

// This file holds what Bazel neither reports nor has in Starlark.

func among(name, list string) bool { return slices.Contains(strings.Fields(list), name) }

// fields returns the configuration fields of all releases. Each release is asked
// which of them it has.
func fields() map[string]builtin.Field {
	all := map[string]builtin.Field{
		"coverage.output_generator": {Flag: "coverage_output_generator", OnlyWith: []string{"collect_code_coverage"}},
		"cpp.cc_toolchain":          {}, // None since toolchain resolution replaced --crosstool_top
		"cpp.default_zipper":        {Label: "@bazel_tools//tools/zip:zipper", OnlyWith: []string{"memprof_profile"}},
		"cpp.zipper":                {Label: "@bazel_tools//tools/zip:unzip_fdo", OnlyWith: []string{"fdo_optimize", "fdo_profile", "memprof_profile", "xbinary_fdo"}},
		// These two take a label out of the map --experimental_bytecode_optimizers, which has none by default.
		"java.bytecode_optimizer":                    {},
		"java.java_toolchain_bytecode_optimizer":     {},
		"java.local_java_optimization_configuration": {Flag: "experimental_local_java_optimization_configuration", OnlyWith: []string{"experimental_local_java_optimizations"}},
	}
	for field, flag := range map[string]string{
		"android.android_sdk_label":                            "android_sdk",
		"android.legacy_main_dex_list_generator":               "legacy_main_dex_list_generator",
		"android.optimizing_dexer":                             "optimizing_dexer",
		"apple.xcode_config_label":                             "xcode_version_config",
		"bazel_py.python_top":                                  "python_top",
		"cpp.cs_fdo_profile":                                   "cs_fdo_profile",
		"cpp.custom_malloc":                                    "custom_malloc",
		"cpp.fdo_optimize":                                     "fdo_optimize",
		"cpp.fdo_prefetch_hints":                               "fdo_prefetch_hints",
		"cpp.fdo_profile":                                      "fdo_profile",
		"cpp.libc_top":                                         "grte_top",
		"cpp.memprof_profile":                                  "memprof_profile",
		"cpp.propeller_optimize":                               "propeller_optimize",
		"cpp.proto_profile_path":                               "proto_profile_path",
		"cpp.target_libc_top_DO_NOT_USE_ONLY_FOR_CC_TOOLCHAIN": "grte_top",
		"cpp.xbinary_fdo":                                      "xbinary_fdo",
		"j2objc.dead_code_report":                              "j2objc_dead_code_report",
		"java.launcher":                                        "java_launcher",
		"java.proguard_top":                                    "proguard_top",
		"proto.proto_compiler":                                 "proto_compiler",
		"proto.proto_toolchain_for_cc":                         "proto_toolchain_for_cc",
		"proto.proto_toolchain_for_j2objc":                     "proto_toolchain_for_j2objc",
		"proto.proto_toolchain_for_java":                       "proto_toolchain_for_java",
		"proto.proto_toolchain_for_java_lite":                  "proto_toolchain_for_javalite",
		"py.native_rules_allowlist":                            "python_native_rules_allowlist",
	} {
		all[field] = builtin.Field{Flag: flag}
	}
	return all
}

// optionFields returns the fields that stand for the defaults that only rules
// written in Java can have. Bazel has no fragment named option.
func optionFields() map[string]builtin.Field {
	return map[string]builtin.Field{
		"option.action_listener":           {Flag: "experimental_action_listener"},
		"option.coverage_report_generator": {Flag: "coverage_report_generator", OnlyWith: []string{"collect_code_coverage"}},
		"option.coverage_support":          {Flag: "coverage_support"},
		"option.java_plugins":              {Flag: "plugin"},
	}
}

// lateBound returns the field that gives the default of an attribute named :x, or "".
func lateBound(rule, attr string) string {
	if rule == "cc_libc_top_alias" && attr == ":alias" {
		return "cpp.libc_top"
	}
	return map[string]string{
		":android_sdk":  "android.android_sdk_label",
		":java_plugins": "option.java_plugins",
		":lcov_merger":  "coverage.output_generator",
		":proguard":     "java.proguard_top",
		":xcode_config": "apple.xcode_config_label",
	}[attr]
}

// isExec reports whether an attribute of a rule written in Java leads to the
// execution platform. Nearly all the implicit ones are tools.
func isExec(rule, attr string) bool {
	switch {
	case strings.HasPrefix(attr, "$"):
		return !strings.Contains(attr, "toolchain") && !strings.HasPrefix(attr, "$constraint") &&
			!among(attr, "$robolectric_implicit_classpath $testsupport")
	case rule == "android_sdk":
		return attr != "aidl_lib"
	}
	return among(attr, "tools plugins exported_plugins target_device :java_plugins :lcov_merger")
}

// completeBases adds what a query does not show of the attributes of every rule and test.
func completeBases(rule, test *schema, major int) {
	rule.add("_action_listener", attribute{kind: "label_list", field: "option.action_listener", exec: true})
	test.add("_coverage_support", attribute{kind: "label", field: "option.coverage_support", exec: true})
	test.add("_coverage_report_generator", attribute{kind: "label", field: "option.coverage_report_generator", exec: true})
	test.test = true
	if major >= 9 {
		test.require("test", "@bazel_tools//tools/test:default_test_toolchain_type", true)
	}
}

// completeJavaRule adds toolchain types, and the labels that Bazel reports as strings.
func completeJavaRule(name string, s *schema, major int) {
	switch name {
	case "toolchain":
		s.add("toolchain", attribute{kind: "label"})
	case "label_flag", "label_setting":
		s.add("build_setting_default", attribute{kind: "label"})
	}
	if major > 7 {
		return
	}
	for _, use := range []struct {
		toolchainType string
		mandatory     bool
		rules         string
	}{
		{"android:sdk_toolchain_type", true, "aar_import android_binary android_instrumentation_test android_library android_local_test android_tools_defaults_jar"},
		{"cpp:toolchain_type", false, "android_binary android_local_test"},
		{"jdk:runtime_toolchain_type", true, "android_local_test"},
		{"jdk:toolchain_type", true, "aar_import android_binary android_library android_local_test android_sdk"},
	} {
		if among(name, use.rules) {
			s.require("", "@bazel_tools//tools/"+use.toolchainType, use.mandatory)
		}
	}
}

// decides reports whether an attribute is kept whole in a BUILD file: it decides a
// condition or the choice of a toolchain, or every rule has it.
func decides(attr string) bool {
	return among(attr, `values define_values flag_values constraint_values constraint_setting default_constraint_value
		parents build_setting_default toolchain_type target_settings use_target_platform_constraints
		exec_compatible_with target_compatible_with toolchains`)
}

// holdsLabels reports whether an attribute of a rule of another repo does.
func holdsLabels(attr string) bool {
	return among(attr, `srcs hdrs textual_hdrs deps runtime_deps exports data jars srcjar resources main
		plugins exported_plugins plugin runtime blacklisted_protos`)
}

// condaTarget is a target that only conda-forge's build of Bazel has.
const condaTarget = "zipper-exec"

// officialTargets returns the targets of a package that conda-forge's build
// replaces with programs of its own, as the official build has them.
func officialTargets(pkg string, major int) string {
	switch {
	case pkg == "third_party/ijar":
		return `[cc_binary(name = name, srcs = [], deps = [":zip"]) for name in ("ijar", "zipper")]`
	case pkg == "tools/zip" && major == 7:
		return `filegroup(name = "zipper", srcs = select({"//src/conditions:remote": ["//third_party/ijar:zipper"], "//conditions:default": []}))`
	case pkg == "tools/zip":
		return `filegroup(name = "zipper", srcs = select({":matches_host_constraints": [], "//conditions:default": ["//third_party/ijar:zipper"]}))`
	}
	return ""
}

// suffixLoaded lists the repos of the WORKSPACE suffix that a build of any target
// may load. Bazel 7 does once it resolves a toolchain, through the ones that its
// own copy of rules_java registers. Bazel 8 does in order to read the suffix.
func suffixLoaded(major int) []string {
	if major == 7 {
		return []string{"bazel_skylib", "rules_cc"}
	}
	return []string{"bazel_skylib", "com_google_protobuf", "rules_cc", "rules_java", "rules_python"}
}

// autoloadExempt lists the modules whose files get no autoloads.
func autoloadExempt(major int) []string {
	list := "bazel_features bazel_skylib bazel_tools com_google_protobuf protobuf rules_android rules_cc rules_java rules_java_builtin rules_python rules_python_internal rules_shell"
	if major == 7 {
		list += " apple_common"
	} else {
		list += " apple_support bazel_features_globals bazel_features_version build_bazel_apple_support compatibility_proxy proto_bazel_features"
	}
	if major == 8 {
		list += " cc_compatibility_proxy"
	}
	return slices.Sorted(strings.FieldsSeq(list))
}

// autoloads returns the symbols that --incompatible_autoload_externally can name.
func autoloads(major int) map[string]builtin.Autoload {
	all := map[string]builtin.Autoload{}
	add := func(module, file, symbol string, rule bool) {
		name, there, renamed := strings.Cut(symbol, "=")
		if !renamed {
			there = name
		}
		a := builtin.Autoload{Module: module, Repo: module, File: strings.ReplaceAll(file, "*", name), Name: there, Rule: rule}
		a.MinVersion = map[string]string{"protobuf": "29.0-rc1", "rules_android": "0.6.0-rc1"}[module]
		if alias := map[string]string{"protobuf": "com_google_protobuf", "apple_support": "build_bazel_apple_support"}[module]; alias != "" && major > 7 {
			a.Repo = alias
		}
		all[name] = a
	}
	// A * stands for the name, and NAME=OTHER is a symbol that has another name there.
	for _, from := range []struct{ module, file, rules, globals string }{
		{"apple_support", "//lib:*.bzl", "", "apple_common"},
		{"apple_support", "//xcode:*.bzl", "available_xcodes xcode_config xcode_config_alias xcode_version", ""},
		{"protobuf", "//bazel:*.bzl", "cc_proto_library java_lite_proto_library java_proto_library proto_library", ""},
		{"protobuf", "//bazel/common:proto_info.bzl", "", "ProtoInfo"},
		{"protobuf", "//bazel/private:bazel_cc_proto_library.bzl", "", "cc_proto_aspect"},
		{"protobuf", "//bazel/toolchains:*.bzl", "proto_lang_toolchain", ""},
		{"rules_android", "//providers:providers.bzl", "", "AndroidIdeInfo"},
		{"rules_android", "//rules:rules.bzl", "aar_import android_binary android_library android_local_test android_sdk android_tools_defaults_jar", ""},
		{"rules_cc", "//cc:*.bzl", "cc_binary cc_import cc_library cc_shared_library cc_test objc_import objc_library", ""},
		{"rules_cc", "//cc/common:*.bzl", "", "cc_common"},
		{"rules_cc", "//cc/common:cc_info.bzl", "", "CcInfo"},
		{"rules_cc", "//cc/common:cc_shared_library_hint_info.bzl", "", "CcSharedLibraryHintInfo"},
		{"rules_cc", "//cc/common:cc_shared_library_info.bzl", "", "CcSharedLibraryInfo"},
		{"rules_cc", "//cc/common:debug_package_info.bzl", "", "DebugPackageInfo"},
		{"rules_cc", "//cc/toolchains:*.bzl", "cc_toolchain cc_toolchain_suite fdo_prefetch_hints fdo_profile memprof_profile propeller_optimize", ""},
		{"rules_cc", "//cc/toolchains:cc_toolchain_config_info.bzl", "", "CcToolchainConfigInfo"},
		{"rules_java", "//java:*.bzl", "java_binary java_import java_library java_plugin java_test", ""},
		{"rules_java", "//java/common:*.bzl", "", "java_common"},
		{"rules_java", "//java/common:java_info.bzl", "", "JavaInfo"},
		{"rules_java", "//java/common:java_plugin_info.bzl", "", "JavaPluginInfo"},
		{"rules_java", "//java/common:proguard_spec_info.bzl", "", "ProguardSpecProvider=ProguardSpecInfo"},
		{"rules_java", "//java/toolchains:*.bzl", "java_package_configuration java_runtime java_toolchain", ""},
		{"rules_python", "//python:*.bzl", "py_binary py_library py_runtime py_test", ""},
		{"rules_python", "//python:py_cc_link_params_info.bzl", "", "PyCcLinkParamsProvider=PyCcLinkParamsInfo"},
		{"rules_python", "//python:py_info.bzl", "", "PyInfo"},
		{"rules_python", "//python:py_runtime_info.bzl", "", "PyRuntimeInfo"},
		{"rules_shell", "//shell:*.bzl", "sh_binary sh_library sh_test", ""},
	} {
		for symbol := range strings.FieldsSeq(from.rules + " " + from.globals) {
			add(from.module, from.file, symbol, among(symbol, from.rules))
		}
	}
	return all
}
