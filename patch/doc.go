// Package patch changes the files of a repo: it writes overlays, applies
// patches, turns edits into patches, and merges edits onto a new version.
//
// Three rules say which bytes a patch gives:
//
//   - Where Bazel's own patcher succeeds, its bytes: lines match whatever their
//     endings, and a patched file gets \n endings and a final newline.
//   - Its defects are not imitated: bytes that are not UTF-8 stay, links are
//     links, a hunk goes where it belongs, and nothing is skipped in silence.
//   - What Bazel refuses or skips, but git apply or GNU patch takes, is applied.
//
// Wherever the result is not Bazel's there is a warning, one for each patch and
// kind of trouble.
//
// No path and no link is followed out of the folder being worked on. Files are
// replaced, never written in place, and get mode 0644 or 0755 whatever the umask.
//
// The troubles in notes.go list each difference from Bazel. Ed scripts and the combined diffs
// of merges are not read, and like git apply, this package refuses a rename or copy onto a file
// that stays.
//
// go-gitdiff reads and applies only binary patches here. It applies a text hunk only at its
// exact line and with exact endings, and it refuses patches that the Bazel Central Registry
// publishes.
//
// TestRealBazel compares with Debian's build of Bazel 7.7.1, which allows no offset. So
// offsets, and the patchers of Bazel 8 and 9, follow Bazel's source and change descriptions.
package patch
