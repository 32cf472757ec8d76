//go:build !windows

package symlink

import "os"

func create(root *os.Root, path, target, _ string) error { return root.Symlink(target, path) }

func rename(root *os.Root, from, to string) error { return root.Rename(from, to) }
