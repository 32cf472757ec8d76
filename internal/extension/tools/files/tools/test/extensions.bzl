"""The repo that bazel coverage needs."""

load("//tools:builtin.bzl", "extension_of", "pinned_by_bazel")

remote_coverage_tools_extension = extension_of(pinned_by_bazel, "remote_coverage_tools")
