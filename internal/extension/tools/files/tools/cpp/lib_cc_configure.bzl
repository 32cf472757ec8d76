"""The helpers of the C++ configuration that other rules borrow."""

def get_cpu_value(repository_ctx):
    """Returns the host's value of --cpu."""
    name, arch = repository_ctx.os.name, repository_ctx.os.arch
    arm64 = arch == "aarch64"
    if name.startswith("mac os"):
        return "darwin_arm64" if arm64 else "darwin_x86_64"
    if "windows" in name:
        return "arm64_windows" if arm64 else "x64_windows"
    if name.endswith("bsd"):
        return name
    return {"amd64": "k8", "x86_64": "k8", "i386": "piii", "ppc64le": "ppc"}.get(arch, arch)

def escape_string(arg):
    return None if arg == None else str(arg).replace("%", "%%")

def auto_configure_fail(msg):
    fail(msg)

def resolve_labels(repository_ctx, labels):
    return {text: repository_ctx.path(Label(text)) for text in labels}
