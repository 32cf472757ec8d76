def _impl(ctx):
    ctx.download("http://127.0.0.1:8499/tool.txt", "tool.txt", integrity = "sha256-Z5SN2a/Wr+UEOwAp1ap88PiygkuvFvTwl9QNgw7baG0=")
    ctx.file("BUILD")

tool = repository_rule(_impl)
