package modquery

import (
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/dialect"
)

// reprAsTarget prints an attribute as `bazel query` does: with its labels as
// strings, and any sequence as a list.
func reprAsTarget(value starlark.Value) string {
	var items []string
	switch value := value.(type) {
	case label.Label:
		if value.Repo == "" {
			return dialect.Quote(strings.TrimPrefix(value.String(), "@@"))
		}
		return dialect.Quote(value.String())
	case *starlark.Dict:
		for key, item := range value.Entries() {
			items = append(items, reprAsTarget(key)+": "+reprAsTarget(item))
		}
		return "{" + strings.Join(items, ", ") + "}"
	case starlark.Sequence:
		for item := range starlark.Elements(value) {
			items = append(items, reprAsTarget(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	return dialect.Repr(value)
}
