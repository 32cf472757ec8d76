package vendor_engine

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/gitrules"
)

// fences returns, by name, the files that keep tools which walk the workspace out of
// the tree. They lie beside the repos, so Bazel sees each repo as it was.
func fences() map[string]string {
	return map[string]string{
		"go.mod":      "// Written by vendorer. The go command passes over a folder that is another module.\nmodule vendorer.invalid/tree\n",
		"BUILD.bazel": "# Written by vendorer, to keep gazelle out of this folder.\n# gazelle:ignore\n# gazelle:exclude .\n",
		"conftest.py": conftest,
	}
}

const conftest = `# Written by vendorer, to keep pytest out of this folder.
import os
import sys

collect_ignore_glob = ["*"]


def pytest_configure(config):
    """Lets "import conftest" mean what it did before pytest loaded this file."""
    sys.path[:] = [path for path in sys.path if path != os.path.dirname(__file__)]
    for _, plugin in config.pluginmanager.list_name_plugin():
        if getattr(plugin, "__name__", None) == "conftest" and plugin.__file__ != __file__:
            sys.modules["conftest"] = plugin
`

// isToolFile reports whether a path in the tree is for a tool other than Bazel. The
// index hashes such a file, but no tree is stale for lacking it.
func isToolFile(path string) bool {
	return path == gitrules.IgnoreFile || path == gitrules.AttributesFile || fences()[path] != ""
}

// addToolFiles adds those files to the layout, once it is known what becomes of each repo.
func (s *syncer) addToolFiles() error {
	shared := s.sharesFolder()
	for name, text := range fences() {
		_, listed := filetree.Find(s.tree.Files(), name)
		switch data, err := os.ReadFile(s.tree.Path(name)); {
		case errors.Is(err, fs.ErrNotExist):
			if !shared {
				s.layout.files[name] = []byte(text)
			}
		case err != nil && listed:
			return err
		case listed || string(data) == text: // any other is the user's own
			s.layout.files[name] = data
		}
	}
	return s.addGitFiles()
}

// sharesFolder reports whether the vendor directory also holds code of the workspace,
// as third_party may. A fence would hide that too.
func (s *syncer) sharesFolder() bool {
	entries, _ := os.ReadDir(s.tree.Dir) // a new tree shares nothing
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		name := entry.Name()
		if !entry.IsDir() {
			return !isToolFile(name) && (name == "BUILD" || slices.Contains([]string{".go", ".py", ".bzl", ".patch"}, filepath.Ext(name)))
		}
		isRepo := strings.ContainsAny(name, "+~") || workspace.HasBoundary(s.tree.Path(name))
		return !isRepo && name[0] != '.' && name[0] != '_'
	})
}
