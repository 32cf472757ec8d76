package extract

import (
	"errors"

	"golang.org/x/sys/windows"
)

func openFolder(dir string) (folder, error) { return openPortableFolder(dir) }

func isDiskFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL)
}

// lacksFeature reports whether a failure to make a link means that none can be made.
func lacksFeature(err error) bool {
	return errors.Is(err, windows.ERROR_PRIVILEGE_NOT_HELD) || errors.Is(err, windows.ERROR_INVALID_FUNCTION) || errors.Is(err, errors.ErrUnsupported)
}
