package release

import (
	"encoding/hex"
	"strings"
)

// Digests says which digests of an extension's entry in the lockfile can be
// worked out without Bazel. It holds for a Known release only.
type Digests struct {
	// CodeDigest: bzlTransitiveDigest hashes a file's hash and the digests of its loads.
	CodeDigest bool
	// UsagesDigest: usagesDigest hashes JSON of the form that lists repoOverrides.
	UsagesDigest bool
}

func digestsOf(n number) Digests {
	return Digests{CodeDigest: n.from("7.2"), UsagesDigest: n.from("7.4")}
}

// ToolsDigest returns the transitive digest of the .bzl file at a path in
// bazel_tools, or nil if it is not known for this very release.
func (r Release) ToolsDigest(path string) []byte {
	if r.Version != "7.7.1" || !r.Known || r.Floating {
		return nil
	}
	text, ok := map[string]string{
		"cache.bzl":      "525a3a797634aeb9bd9b78efc80ab83da4da83f7e1fbd80a0b046b7a3fe86e0b",
		"git.bzl":        "a87f4222d579ebd5ec0a571d802148da176bf319f6547887d0634ac3a31b13e8",
		"git_worker.bzl": "dd12bbc89646be954280707cc722571cbf499504e43b51a40f7a9e49483c6b2d",
		"http.bzl":       "dc09f191957d6440a8957be4fc0ce23f1888b7a286bef9ac93813cb5bd76a609",
		"java.bzl":       "6389833db7345327f4707948335fb7f7676fca8a1b175f2ac824342683444c8a",
		"jvm.bzl":        "93278d072aa1ca32665ce9359862de41ed892a346b1d8cba5bba65484e665c0b",
		"local.bzl":      "949a0c7297d61e77cb929648b4cda3c79bb4fb62be34f61127f796c3f34d2af5",
		"utils.bzl":      "3c6efaa23acf9728be8a1c2a4c5fadb78796ea07d3d8181a355eafd7f62451bd",
	}[strings.TrimPrefix(path, "tools/build_defs/repo/")]
	if !ok {
		return nil
	}
	digest, _ := hex.DecodeString(text) // the table holds hex
	return digest
}
