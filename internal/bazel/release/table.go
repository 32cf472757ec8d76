package release

// row is what is recorded of one or more consecutive releases. Dependencies
// are NAME@VERSION, separated by spaces, in the order of the built-in module.
type row struct {
	names    string
	lockfile int
	deps     string
	nodeps   string
}

// table lists the known releases, oldest first. The rows of 7.3.1, 7.6.1, 7.7.1,
// 8.7.0 and 9.0.0 are read from those Bazels; the others are inferred from public lockfiles.
func table() []row {
	return []row{
		{
			names: "7.2.0 7.2.1", lockfile: 11,
			deps: "rules_cc@0.0.9 rules_java@7.6.1 rules_license@0.0.3 rules_proto@4.0.0 rules_python@0.22.1 buildozer@7.1.2 platforms@0.0.9 protobuf@3.19.6 zlib@1.3 apple_support@1.5.0",
		},
		{
			names: "7.3.0 7.3.1 7.3.2 7.4.0 7.4.1", lockfile: 11,
			deps: "rules_cc@0.0.9 rules_java@7.6.5 rules_license@0.0.3 rules_proto@4.0.0 rules_python@0.22.1 buildozer@7.1.2 platforms@0.0.9 protobuf@3.19.6 zlib@1.3.1.bcr.3 apple_support@1.5.0",
		},
		{
			names: "7.5.0 7.6.0 7.6.1", lockfile: 13,
			deps: "rules_cc@0.0.9 rules_java@7.6.5 rules_license@0.0.3 rules_proto@4.0.0 rules_python@0.22.1 buildozer@7.1.2 platforms@0.0.9 protobuf@3.19.6 zlib@1.3.1.bcr.3 apple_support@1.5.0",
		},
		{
			names: "7.6.2 7.7.0 7.7.1", lockfile: 13,
			deps: "rules_cc@0.0.11 rules_java@7.6.5 rules_license@0.0.3 rules_proto@4.0.0 rules_python@0.22.1 buildozer@7.1.2 platforms@0.0.9 protobuf@3.19.6 zlib@1.3.1.bcr.3 apple_support@1.23.1",
		},
		{
			names: "8.0.0 8.0.1", lockfile: 16,
			deps: "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.10 zlib@1.3.1.bcr.3 rules_proto@7.0.2 bazel_features@1.21.0 protobuf@29.0 rules_java@8.6.1 rules_cc@0.0.16 rules_python@0.40.0 rules_shell@0.2.0",
		},
		{
			names: "8.1.0 8.1.1", lockfile: 18,
			deps: "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.10 zlib@1.3.1.bcr.3 rules_proto@7.0.2 bazel_features@1.21.0 protobuf@29.0 rules_java@8.6.1 rules_cc@0.0.17 rules_python@0.40.0 rules_shell@0.2.0",
		},
		{
			names: "8.2.0 8.2.1", lockfile: 18,
			deps: "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.10 zlib@1.3.1.bcr.3 rules_proto@7.0.2 bazel_features@1.21.0 protobuf@29.0 rules_java@8.11.0 rules_cc@0.0.17 rules_python@0.40.0 rules_shell@0.2.0",
		},
		{
			names: "8.3.0 8.3.1", lockfile: 18,
			deps: "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.11 zlib@1.3.1.bcr.5 rules_proto@7.0.2 bazel_features@1.30.0 protobuf@29.0 rules_java@8.12.0 rules_cc@0.1.1 rules_python@0.40.0 rules_shell@0.2.0",
		},
		{
			names: "8.4.0 8.4.1", lockfile: 18,
			deps: "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.11 zlib@1.3.1.bcr.5 rules_proto@7.0.2 bazel_features@1.30.0 protobuf@29.0 rules_java@8.14.0 rules_cc@0.1.1 rules_python@0.40.0 rules_shell@0.2.0",
		},
		{
			names: "8.4.2", lockfile: 18,
			deps:   "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.11 zlib@1.3.1.bcr.5 rules_proto@7.0.2 bazel_features@1.30.0 protobuf@29.0 rules_java@8.14.0 rules_cc@0.1.1 rules_python@0.40.0 rules_shell@0.2.0",
			nodeps: "apple_support@1.23.1",
		},
		{
			names: "8.5.0 8.5.1 8.6.0 8.7.0", lockfile: 24,
			deps:   "rules_license@1.0.0 buildozer@7.1.2 platforms@0.0.11 zlib@1.3.1.bcr.5 rules_proto@7.0.2 bazel_features@1.30.0 protobuf@29.0 rules_java@8.14.0 rules_cc@0.1.1 rules_python@0.40.0 rules_shell@0.2.0",
			nodeps: "apple_support@1.23.1",
		},
		{
			names: "9.0.0", lockfile: 26,
			deps:   "rules_license@1.0.0 buildozer@8.2.1 platforms@1.0.0 zlib@1.3.1.bcr.5 protobuf@33.4 rules_java@9.0.3 rules_cc@0.2.14 rules_python@1.7.0 rules_shell@0.6.1 apple_support@1.24.2",
			nodeps: "bazel_features@1.30.0 rules_apple@4.1.0 rules_swift@3.1.2 abseil-cpp@20250814.1",
		},
		{
			names: "9.0.1 9.0.2", lockfile: 26,
			deps:   "rules_license@1.0.0 buildozer@8.5.1 platforms@1.0.0 zlib@1.3.1.bcr.5 protobuf@33.4 rules_java@9.0.3 rules_cc@0.2.17 rules_python@1.7.0 rules_shell@0.6.1",
			nodeps: "bazel_features@1.42.1 apple_support@1.24.2 rules_apple@4.1.0 rules_swift@3.1.2 abseil-cpp@20250814.1",
		},
		{
			names: "9.1.0 9.1.1", lockfile: 26,
			deps:   "rules_license@1.0.0 buildozer@8.5.1 platforms@1.0.0 zlib@1.3.1.bcr.5 protobuf@33.4 rules_java@9.1.0 rules_cc@0.2.17 rules_python@1.7.0 rules_shell@0.6.1",
			nodeps: "bazel_features@1.42.1 apple_support@1.24.2 rules_apple@4.1.0 rules_swift@3.1.2 abseil-cpp@20250814.1",
		},
		{
			names: "9.2.0", lockfile: 28,
			deps:   "rules_license@1.0.0 buildozer@8.5.1 platforms@1.0.0 zlib@1.3.1.bcr.5 protobuf@33.4 rules_java@9.1.0 rules_cc@0.2.17 rules_python@1.7.0 rules_shell@0.6.1",
			nodeps: "bazel_features@1.42.1 apple_support@1.24.2 rules_apple@4.1.0 rules_swift@3.1.2 abseil-cpp@20250814.1",
		},
	}
}
