"""The repos that the built-in Android rules need."""

load("//tools:builtin.bzl", "extension_of", "pinned_by_bazel")

remote_android_tools_extensions = extension_of(pinned_by_bazel, "android_tools", "android_gmaven_r8")
