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
	if !r.Known || r.Floating || !r.CodeDigest {
		return nil
	}
	text, ok := map[string]map[string]string{
		"7.7.1": {
			"cache.bzl":      "525a3a797634aeb9bd9b78efc80ab83da4da83f7e1fbd80a0b046b7a3fe86e0b",
			"git.bzl":        "a87f4222d579ebd5ec0a571d802148da176bf319f6547887d0634ac3a31b13e8",
			"git_worker.bzl": "dd12bbc89646be954280707cc722571cbf499504e43b51a40f7a9e49483c6b2d",
			"http.bzl":       "dc09f191957d6440a8957be4fc0ce23f1888b7a286bef9ac93813cb5bd76a609",
			"java.bzl":       "6389833db7345327f4707948335fb7f7676fca8a1b175f2ac824342683444c8a",
			"jvm.bzl":        "93278d072aa1ca32665ce9359862de41ed892a346b1d8cba5bba65484e665c0b",
			"local.bzl":      "949a0c7297d61e77cb929648b4cda3c79bb4fb62be34f61127f796c3f34d2af5",
			"utils.bzl":      "3c6efaa23acf9728be8a1c2a4c5fadb78796ea07d3d8181a355eafd7f62451bd",
		},
		"8.7.0": {
			"cache.bzl":      "525a3a797634aeb9bd9b78efc80ab83da4da83f7e1fbd80a0b046b7a3fe86e0b",
			"git.bzl":        "caa9de686a51220c8b1fe2b06c2e8ed0386402c1bdbdf80a46f2ec3bed8cf81a",
			"git_worker.bzl": "a39c8d19bc42aca37ab7e2a884f7738a1bf34ca6f9ff5e6c7fb396b593bf6184",
			"http.bzl":       "c5339c717640f5a50b5ba3e426c0a3b54fb14bf9b47aa7da491e7103eb0c5d7a",
			"java.bzl":       "ee4986677208caa60f382c7bd935ec5b7352a7da881daf52093bb1a36efb1016",
			"jvm.bzl":        "9849e79ddf4be79faa155c16d4d89d8b68a7d4da8e9b106dddd98f1b17d1c80f",
			"local.bzl":      "c87b0617eac26467692fb3a760e26e97f0e20ff9752dcfb48ca0088c4b175e1d",
			"utils.bzl":      "e9829ce4f9726d963b498dc563c277fff856b8a2926988f05e408ef15d21c758",
		},
		"9.0.0": {
			"cache.bzl":      "525a3a797634aeb9bd9b78efc80ab83da4da83f7e1fbd80a0b046b7a3fe86e0b",
			"git.bzl":        "d0c714e1f1cfb9bf50b2c6fdd74b5fe29d281df335cd271fcdbcd945796bb781",
			"git_worker.bzl": "a39c8d19bc42aca37ab7e2a884f7738a1bf34ca6f9ff5e6c7fb396b593bf6184",
			"http.bzl":       "afe2aa1508b6ad13813b2995aa09e7233a23051ddbe9acd4059489f0a7fcf6fe",
			"java.bzl":       "b738a6bc7b203e125623f83770ca8833cf04cea1b85d71b3f1d16880ae6f9671",
			"jvm.bzl":        "d7098ce9d6235dcfbde6fa82eedbd77e87cfa8d6010ec931d8ed326f6539058e",
			"local.bzl":      "c87b0617eac26467692fb3a760e26e97f0e20ff9752dcfb48ca0088c4b175e1d",
			"utils.bzl":      "e9829ce4f9726d963b498dc563c277fff856b8a2926988f05e408ef15d21c758",
		},
	}[r.Version][strings.TrimPrefix(path, "tools/build_defs/repo/")]
	if !ok {
		return nil
	}
	digest, _ := hex.DecodeString(text) // the table holds hex
	return digest
}
