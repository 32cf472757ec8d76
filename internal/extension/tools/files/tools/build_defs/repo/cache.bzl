"""The canonical ID that Bazel's own rules give a download."""

DEFAULT_CANONICAL_ID_ENV = "BAZEL_HTTP_RULES_URLS_AS_DEFAULT_CANONICAL_ID"

CANONICAL_ID_DOC = "Keeps this download apart from others with the same checksum in the repository cache."

def get_default_canonical_id(repository_ctx, urls):
    enabled = repository_ctx.os.environ.get(DEFAULT_CANONICAL_ID_ENV) != "0"
    return " ".join(urls if enabled else [])
