"""The repos for the host's C++ compiler."""

load("//tools:builtin.bzl", "describes_host", "extension_of")

cc_configure_extension = extension_of(describes_host, "local_config_cc_toolchains", "local_config_cc")
