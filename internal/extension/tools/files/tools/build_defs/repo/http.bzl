"""The attributes of the http rules."""

load("//tools:builtin.bzl", "BUILD_FILE_ATTRS", "MODULE_FILE_ATTRS", "PATCH_ATTRS", "REMOTE_PATCH_ATTRS", "made_elsewhere")
load(":cache.bzl", "DEFAULT_CANONICAL_ID_ENV")

_URLS = {"url": attr.string(), "urls": attr.string_list()}
_CHECKSUMS = {"sha256": attr.string(), "integrity": attr.string()}
_AUTH = {"netrc": attr.string(), "auth_patterns": attr.string_dict()}
_ID = {"canonical_id": attr.string()}
_ONE_FILE = _CHECKSUMS | _ID | _URLS | _AUTH

http_archive = repository_rule(made_elsewhere, environ = [DEFAULT_CANONICAL_ID_ENV], attrs = _URLS | _CHECKSUMS | _AUTH | _ID | {
    "strip_prefix": attr.string(),
    "strip_components": attr.int(),
    "add_prefix": attr.string(),
    "files": attr.string_keyed_label_dict(),
    "type": attr.string(),
    "patches": attr.label_list(),
    "remote_file_urls": attr.string_list_dict(),
    "remote_file_integrity": attr.string_dict(),
} | MODULE_FILE_ATTRS | REMOTE_PATCH_ATTRS | PATCH_ATTRS | BUILD_FILE_ATTRS)

http_file = repository_rule(made_elsewhere, environ = [DEFAULT_CANONICAL_ID_ENV], attrs = {
    "executable": attr.bool(),
    "downloaded_file_path": attr.string(default = "downloaded"),
} | _ONE_FILE)

http_jar = repository_rule(made_elsewhere, environ = [DEFAULT_CANONICAL_ID_ENV], attrs = _ONE_FILE | {
    "downloaded_file_name": attr.string(default = "downloaded.jar"),
})
