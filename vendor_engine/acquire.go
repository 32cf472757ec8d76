package vendor_engine

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gofrs/flock"

	"vendorer/fetch"
)

// acquire locks the workspace, and its tree if there is one, since another
// workspace may share that.
func (p *project) acquire(ctx context.Context) error {
	if err := p.lockFolder(ctx, p.root); err != nil {
		return err
	}
	root, _ := os.Stat(p.root) // it was just locked
	if tree, err := os.Stat(p.Settings.VendorDir); err == nil && !os.SameFile(root, tree) {
		return p.lockFolder(ctx, p.Settings.VendorDir)
	}
	return nil
}

// lockFolder locks the folder itself, which leaves no file behind. Windows
// cannot lock a folder, so there a file in the temporary one stands in.
func (p *project) lockFolder(ctx context.Context, dir string) error {
	lock := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	if runtime.GOOS == "windows" {
		lock = flock.New(filepath.Join(os.TempDir(), "vendorer-"+fetch.SHA256([]byte(dir)).Hex()[:16]+".lock"))
	}
	p.locks = append(p.locks, lock)
	locked, err := lock.TryLock()
	if err != nil { // NFS, for one, locks only what is open for writing
		p.Warn(fmt.Sprintf("cannot lock %s (%v); run one vendorer at a time there", dir, err))
		return nil
	}
	if !locked {
		p.Warn("waiting for another vendorer that is working on " + dir)
		_, err = lock.TryLockContext(ctx, 25*time.Millisecond)
	}
	return err
}
