package plan

import (
	"os"
	"path/filepath"

	"vendorer/internal/bazel/lockfile"
)

// pendingLockfile returns extension.Options.Pending for the lockfile that the caller is
// about to write. A rule that looks at it must give what it will give from then on.
func (x *extensionPlan) pendingLockfile() (map[string]string, error) {
	mode, _ := lockfile.ParseMode(x.Settings.LockfileMode) // resolution has accepted it
	if !x.WritesLockfile || !mode.Writes() {
		return nil, nil
	}
	data, changed := x.Lockfile.Updated(x.Settings.Release, x.graph.Locked())
	if !changed {
		return nil, nil
	}
	dir, err := x.outsideDir("pending")
	if err != nil {
		return nil, err
	}
	file := filepath.Join(dir, lockfile.FileName)
	return map[string]string{x.LockfilePath(): file}, os.WriteFile(file, data, 0o666)
}
