"""The repo for the host's Xcode."""

load("//tools:builtin.bzl", "describes_host", "extension_of")

xcode_configure_extension = extension_of(describes_host, "local_config_xcode")
