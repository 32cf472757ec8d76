package(default_visibility = ["//visibility:public"])

exports_files(["downloaded"])

filegroup(
    name = "file",
    srcs = ["downloaded"],
)
