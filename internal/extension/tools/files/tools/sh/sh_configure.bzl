"""The repo for the host's shell."""

load("//tools:builtin.bzl", "describes_host", "extension_of")

sh_configure_extension = extension_of(describes_host, "local_config_sh")
