// Package vendor_engine keeps a Bazel workspace's vendor tree: it makes the
// tree (Sync), compares it with what the workspace calls for (Verify), and
// carries edits made by hand (Pin, Unpin, Ignore, Diff, UpdatePin).
//
// Bazel uses a vendored repo only if its marker is current, and a marker hashes
// Bazel's internals. So the tree has no markers. It is handed to Bazel through
// pins in VENDOR.bazel and a generated rc file. That names the guard: a script that
// fails a build if the tree is stale, and a downloader config that turns any
// request to a registry into an error.
//
// The rules:
//   - A folder is replaced whole or not at all, and only once all others are
//     ready too.
//   - Nothing is overwritten or removed that vendorer did not write, or that
//     was edited since, unless Force is given. A pinned folder never is.
//   - The tree is the same bytes on every machine: no time, no absolute path.
//     Only the rc file of a tree outside the workspace names absolute paths.
//
// Functions that write take a lock on the workspace and its tree, and wait for it.
//
// Files are not flushed to the disk one by one, so after a power cut only Verify can tell
// whether a tree is whole.
//
// A pin, unlike --override_repository, loses to the user's own overrides. But it holds on every
// platform, so a folder that suits only some is handed over by that flag, on a line such as
// common:linux. And Bazel removes a pinned repo's marker even if there is none, so it cannot
// build from a read-only tree.
package vendor_engine
