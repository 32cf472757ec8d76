"""The attributes of the git rule."""

load("//tools:builtin.bzl", "BUILD_FILE_ATTRS", "MODULE_FILE_ATTRS", "PATCH_ATTRS", "REMOTE_PATCH_ATTRS", "made_elsewhere")

git_repository = repository_rule(made_elsewhere, attrs = {
    "remote": attr.string(mandatory = True),
    "commit": attr.string(),
    "shallow_since": attr.string(),
    "tag": attr.string(),
    "branch": attr.string(),
    "init_submodules": attr.bool(),
    "recursive_init_submodules": attr.bool(),
    "verbose": attr.bool(),
    "strip_prefix": attr.string(),
    "add_prefix": attr.string(),
    "patches": attr.label_list(),
} | PATCH_ATTRS | MODULE_FILE_ATTRS | REMOTE_PATCH_ATTRS | BUILD_FILE_ATTRS | {
    "sparse_checkout_patterns": attr.string_list(),
    "sparse_checkout_file": attr.label(),
})

new_git_repository = git_repository
