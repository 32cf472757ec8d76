package vendor_engine

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestWorkspacesThatShareATreeTakeTurns(t *testing.T) {
	tree := t.TempDir()
	workspace := func() Options {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "MODULE.bazel"), nil, 0o644); err != nil {
			t.Fatal(err)
		}
		return Options{Dir: dir, BazelVersion: "7.7.1", BazelFlags: []string{"--vendor_dir=" + tree}}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	second := workspace()
	second.Warn = func(message string) {
		if strings.HasSuffix(message, "working on "+tree) {
			cancel()
		}
	}
	_, err := withProject(t.Context(), workspace(), writing, func(*project) (bool, error) {
		return withProject(ctx, second, writing, func(*project) (bool, error) { return true, nil })
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the second did not wait: %v", err)
	}
}
