"""Rules for one JVM artifact. Bazel runs its own version; this one has the same downloads."""

load(":cache.bzl", "get_default_canonical_id")
load(":utils.bzl", "get_auth")

def _fetch(ctx, urls, sha256, fallback):
    suffix = "." + ctx.attr.rule_metadata["extension"]
    names = [url.rpartition("/")[2] for url in urls if url.endswith(suffix)]
    output = (names + [fallback])[0].replace("-sources.jar", "-src.jar")
    canonical_id = ctx.attr.canonical_id or get_default_canonical_id(ctx, urls)
    ctx.download(urls, output, sha256, canonical_id = canonical_id, auth = get_auth(ctx, urls))

def _jvm_import_external_impl(ctx):
    attrs = ctx.attr
    _fetch(ctx, attrs.artifact_urls, attrs.artifact_sha256, ctx.name + "." + attrs.rule_metadata["extension"])
    if attrs.srcjar_urls and ctx.getenv("BAZEL_JVM_FETCH_SOURCES", "true").lower() == "true":
        _fetch(ctx, attrs.srcjar_urls, attrs.srcjar_sha256, ctx.name + "-src.jar")

    # The repos that Bazel's BUILD file refers to, for whoever follows references.
    ctx.file("BUILD", "%s\nfilegroup(name = \"deps\", srcs = %r)\n%s\n" % (
        attrs.rule_load,
        attrs.deps + attrs.runtime_deps + attrs.exports,
        attrs.extra_build_file_content,
    ))

jvm_import_external = repository_rule(_jvm_import_external_impl, attrs = {
    "rule_name": attr.string(mandatory = True),
    "licenses": attr.string_list(default = ["none"]),
    "artifact_urls": attr.string_list(mandatory = True),
    "artifact_sha256": attr.string(),
    "rule_metadata": attr.string_dict(default = {"extension": "jar", "import_attr": "jars = [%s]"}),
    "rule_load": attr.string(),
    "additional_rule_attrs": attr.string_dict(),
    "srcjar_urls": attr.string_list(),
    "srcjar_sha256": attr.string(),
    "canonical_id": attr.string(),
    "deps": attr.string_list(),
    "runtime_deps": attr.string_list(),
    "testonly_": attr.bool(),
    "exports": attr.string_list(),
    "neverlink": attr.bool(),
    "generated_rule_name": attr.string(),
    "generated_linkable_rule_name": attr.string(),
    "default_visibility": attr.string_list(default = ["//visibility:public"]),
    "extra_build_file_content": attr.string(),
})

def _urls(servers, group, name, version, packaging, classifier):
    file = "-".join([name, version] + ([classifier] if classifier else [])) + "." + packaging
    path = "/".join(group.split(".") + [name, version, file])
    return [server.removesuffix("/") + "/" + path for server in servers]

def convert_artifact_coordinate_to_urls(artifact, server_urls, packaging):
    """Takes GROUP:NAME[:PACKAGING[:CLASSIFIER]]:VERSION."""
    parts = artifact.split(":")
    middle = parts[2:-1]
    return _urls(server_urls, parts[0], parts[1], parts[-1], (middle + [packaging])[0], "".join(middle[1:]))

def jvm_maven_import_external(name, artifact, server_urls, fetch_sources = False, **kwargs):
    sources = kwargs.pop("srcjar_urls", None)
    if fetch_sources:
        if sources:
            fail("%s has both srcjar_urls and fetch_sources; keep one" % name)
        parts = artifact.split(":")
        sources = _urls(server_urls, parts[0], parts[1], parts[-1], "jar", "sources")
    jvm_import_external(name = name, **({
        "generated_rule_name": name,
        "artifact_urls": convert_artifact_coordinate_to_urls(artifact, server_urls, "jar"),
        "srcjar_urls": sources,
        "canonical_id": artifact,
        "rule_name": "java_import",
    } | kwargs | {"tags": kwargs.get("tags", []) + ["maven_coordinates=" + artifact]}))
