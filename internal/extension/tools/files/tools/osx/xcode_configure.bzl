"""The repo for the host's Xcode."""

load("//tools:builtin.bzl", "extension_of", "only_bazel_describes")

xcode_autoconf = repository_rule(only_bazel_describes, configure = True, environ = ["DEVELOPER_DIR", "XCODE_VERSION"], attrs = {
    "xcode_locator": attr.string(),
    "remote_xcode": attr.string(),
})

xcode_configure_extension = extension_of(
    xcode_autoconf,
    "local_config_xcode",
    xcode_locator = "@bazel_tools//tools/osx:xcode_locator.m",
    remote_xcode = None,
)
