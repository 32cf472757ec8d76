"""The old place of a macro of rules_java."""

load("@rules_java//toolchains:remote_java_repository.bzl", _macro = "remote_java_repository")

remote_java_repository = _macro
