"""What vendorer's versions of the built-in files share."""

load(":release.bzl", "RELEASE")

def made_elsewhere(ctx):
    fail("@@%s is made without running its rule" % ctx.name)

def only_bazel_describes(ctx):
    fail("@@%s describes the machine that builds, and only Bazel can make it" % ctx.name)

describes_host = repository_rule(only_bazel_describes, configure = True, local = True)

def _pinned_by_bazel_impl(ctx):
    fail("the URL and checksum of @@%s are inside Bazel's binary, so only Bazel can fetch it" % ctx.name)

pinned_by_bazel = repository_rule(_pinned_by_bazel_impl)

def extension_of(rule, *names, **attrs):
    """Returns an extension that calls rule once for each name."""

    def implementation(ctx):
        for name in names:
            rule(name = name, **attrs)
        return ctx.extension_metadata(reproducible = True)

    return module_extension(implementation)

PATCH_ATTRS = {
    "patch_tool": attr.string(),
    "patch_args": attr.string_list(default = [] if RELEASE.patch_strip else ["-p0"]),
    "patch_strip": attr.int(),
    "patch_cmds": attr.string_list(),
    "patch_cmds_win": attr.string_list(),
}

MODULE_FILE_ATTRS = {
    "remote_module_file_urls": attr.string_list(),
    "remote_module_file_integrity": attr.string(),
}

REMOTE_PATCH_ATTRS = {
    "remote_patches": attr.string_dict(),
    "remote_patch_strip": attr.int(),
}

BUILD_FILE_ATTRS = {
    "build_file": attr.label(),
    "build_file_content": attr.string(),
    "workspace_file": attr.label(),
    "workspace_file_content": attr.string(),
}
