"""Helpers that custom rules share with the http and git rules."""

load("//tools:release.bzl", "RELEASE")

def _attr(ctx, name, fallback):
    return getattr(ctx.attr, name, None) or fallback

def maybe(repo_rule, name, **kwargs):
    """Calls repo_rule: an extension never sees a repo that exists already."""
    repo_rule(name = name, **kwargs)

def update_attrs(orig, keys, override):
    values = [(key, getattr(orig, key, None)) for key in keys]
    return dict([pair for pair in values if pair[1] != None], name = orig.name) | override

def _given_file(ctx, name, attribute, fallback):
    source, text = getattr(ctx.attr, attribute), getattr(ctx.attr, attribute + "_content")
    if source and text:
        fail("@@%s has both %s and %s_content; keep one" % (ctx.name, attribute, attribute))
    if source or text or fallback:
        ctx.file(name, ctx.read(source) if source else text or fallback)

def workspace_and_buildfile(ctx):
    if RELEASE.writes_workspace:
        _given_file(ctx, "WORKSPACE", "workspace_file", 'workspace(name = "%s")\n' % ctx.name)
    _given_file(ctx, "BUILD.bazel", "build_file", "")

def _download(ctx, urls, output, integrity, auth, executable = False):
    if auth == None:
        auth = get_auth(ctx, urls)
    return ctx.download(urls, output, integrity = integrity, auth = auth, canonical_id = _attr(ctx, "canonical_id", ""), executable = executable)

def download_remote_files(ctx, auth = None):
    checksums = ctx.attr.remote_file_integrity
    return {
        path: _download(ctx, urls, path, checksums.get(path, ""), auth, RELEASE.executable_overlay)
        for path, urls in ctx.attr.remote_file_urls.items()
    }

def symlink_files(ctx):
    for path, target in ctx.attr.files.items():
        ctx.delete(path)
        ctx.symlink(target, path)

def _run(ctx, *command):
    result = ctx.execute(command)
    if result.return_code:
        fail("patching @@%s: `%s` failed: %s%s" % (ctx.name, command[-1], result.stdout, result.stderr))

def _quote(word):
    return "'%s'" % str(word).replace("'", "'\\''")

def patch(ctx, patches = None, patch_cmds = None, patch_cmds_win = None, patch_tool = None, patch_args = None, auth = None):
    """Applies remote patches, local patches and commands. What is not given comes from ctx.attr."""

    def setting(given, name, fallback):
        return _attr(ctx, name, fallback) if given == None else given

    downloaded = {}
    for url, integrity in _attr(ctx, "remote_patches", {}).items():
        downloaded[url] = _download(ctx, [url], ".remote.patch", integrity, auth)
        ctx.patch(".remote.patch", _attr(ctx, "remote_patch_strip", 0))
        ctx.delete(".remote.patch")
    if RELEASE.module_file_before_patches and _attr(ctx, "remote_module_file_urls", []):
        ctx.delete("MODULE.bazel")
        _download(ctx, ctx.attr.remote_module_file_urls, "MODULE.bazel", _attr(ctx, "remote_module_file_integrity", ""), auth)

    bash = ctx.os.environ.get("BAZEL_SH", "bash")
    tool = setting(patch_tool, "patch_tool", "")
    args = list(setting(patch_args, "patch_args", []))
    if RELEASE.patch_strip and hasattr(ctx.attr, "patch_strip"):
        args.insert(0, "-p%s" % ctx.attr.patch_strip)
    for file in list(patches or []) + _attr(ctx, "patches", []):
        if tool or [arg for arg in args if not arg.startswith("-p")]:
            _run(ctx, bash, "-c", " ".join([tool or "patch"] + [_quote(arg) for arg in args] + ["<", _quote(ctx.path(file))]))
        else:
            ctx.patch(file, int(args[-1].removeprefix("-p")) if args else 0)

    windows_commands = setting(patch_cmds_win, "patch_cmds_win", [])
    if windows_commands and "windows" in ctx.os.name:
        for command in windows_commands:
            _run(ctx, ctx.os.environ.get("BAZEL_POWERSHELL", "powershell.exe"), "/c", command)
    else:
        for command in setting(patch_cmds, "patch_cmds", []):
            _run(ctx, bash, "-c", command)
    return downloaded

def parse_netrc(contents, filename = None):
    """Returns the fields of each machine of a netrc file. The default entry has the key ""."""
    machines = {}
    entry = {}
    keyword = None  # waiting for its value
    macro = None  # being defined, until an empty line
    for line in contents.splitlines():
        if line.startswith("#"):
            continue
        if macro and line:
            entry[macro] += line + "\n"
            continue
        macro = None
        for word in line.split():
            if keyword == "machine" or (not keyword and word == "default"):
                entry = {}
                machines[word if keyword else ""] = entry
            elif keyword == "macdef":
                macro = "macdef " + word
                entry[macro] = ""
            elif keyword:
                entry[keyword] = word
            elif word in ("machine", "login", "password", "account", "macdef"):
                keyword = word
                continue
            else:
                fail("%s has a word that is not part of the netrc format" % (filename or "a netrc file"))
            keyword = None
    return machines

def read_netrc(ctx, filename):
    return parse_netrc(ctx.read(filename), filename)

def read_user_netrc(ctx):
    home = ctx.os.environ.get("HOME") or ctx.os.environ.get("USERPROFILE")
    if home and ctx.path(home + "/.netrc").exists:
        return read_netrc(ctx, home + "/.netrc")
    return {}

def use_netrc(netrc, urls, patterns):
    """Returns the argument auth for a download of urls."""
    auth = {}
    for url in urls:
        scheme, _, rest = url.partition("://")
        host = rest.partition("/")[0].partition(":")[0]
        entry = netrc.get(host, netrc.get(""))
        if entry == None or scheme not in ("http", "https"):
            continue
        secrets = {key: entry[key] for key in ("login", "password") if key in entry}
        if host in patterns:
            auth[url] = dict(type = "pattern", pattern = patterns[host], **secrets)
        elif len(secrets) == 2:
            auth[url] = dict(type = "basic", **secrets)
        elif RELEASE.netrc_bearer and "password" in secrets:
            auth[url] = dict(type = "pattern", pattern = "Bearer <password>", **secrets)
    return auth

def get_auth(ctx, urls):
    attrs = getattr(ctx, "attr", None)
    file = getattr(attrs, "netrc", None) or ctx.os.environ.get("NETRC")
    netrc = read_netrc(ctx, file) if file else read_user_netrc(ctx)
    return use_netrc(netrc, urls, getattr(attrs, "auth_patterns", None) or {})
