"""The old place of a macro of rules_java."""

load("@rules_java//toolchains:local_java_repository.bzl", _macro = "local_java_repository")

local_java_repository = _macro
