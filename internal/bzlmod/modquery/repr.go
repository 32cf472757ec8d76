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
		return dialect.Quote(queryLabel(value))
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

// queryLabel spells a label as `bazel query` does: with no @@ for the main repo.
func queryLabel(l label.Label) string {
	if l.Repo == "" {
		return strings.TrimPrefix(l.String(), "@@")
	}
	return l.String()
}
