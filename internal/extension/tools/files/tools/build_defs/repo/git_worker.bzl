"""A checkout for custom rules that have the attributes of git_repository."""

def git_repo(ctx, directory):
    """Checks out what ctx.attr names in directory, and returns the commit and its date."""

    def git(*args):
        result = ctx.execute(("git",) + args, working_directory = str(directory))
        if result.return_code:
            fail("git %s failed in @@%s: %s" % (args[0], ctx.name, result.stderr))
        return result.stdout.strip()

    attrs = ctx.attr
    wanted = attrs.commit or ("refs/tags/" + attrs.tag if attrs.tag else attrs.branch or "HEAD")
    ctx.delete(directory)
    git("init")
    git("remote", "add", "--", "origin", attrs.remote)
    git("fetch", "--", "origin", wanted)
    git("reset", "--hard", "FETCH_HEAD")
    if getattr(attrs, "recursive_init_submodules", False):
        git("submodule", "update", "--init", "--recursive")
    elif getattr(attrs, "init_submodules", False):
        git("submodule", "update", "--init")
    return struct(commit = git("rev-parse", "HEAD"), shallow_since = git("log", "-1", "--format=%cd", "--date=raw"))
