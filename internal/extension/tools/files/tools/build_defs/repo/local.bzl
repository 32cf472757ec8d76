"""The attributes of the rules for a folder on disk."""

load("//tools:builtin.bzl", "made_elsewhere")

_PATH = {"path": attr.string(mandatory = True)}

local_repository = repository_rule(made_elsewhere, attrs = _PATH, local = True)

new_local_repository = repository_rule(made_elsewhere, local = True, attrs = _PATH | {
    "build_file": attr.label(),
    "build_file_content": attr.string(default = "_UNSET"),
})
