// Package resolve turns a workspace into its module graph, as Bazel does.
package resolve

import (
	"context"
	"errors"
)

// Resolve discovers and selects the modules of a workspace.
func Resolve(context.Context, Options) (*Graph, error) {
	_ = mapDeps
	_ = mapImports
	return nil, errors.ErrUnsupported
}
