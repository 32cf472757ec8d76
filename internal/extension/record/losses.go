package record

import "slices"

// Holdings is what a tree has of one extension, and what is wanted of that.
type Holdings struct {
	// Prefix starts the canonical names of its repos.
	Prefix string
	// Platforms are those that the tree is to serve from now on.
	Platforms []string
	// Folders are the repos of all extensions that the tree has a folder for. Spared are
	// those of this one that lose nothing, whatever its rules do: ignored, overridden, pinned
	// or made by Bazel. Both are by canonical name.
	Folders, Spared map[string]bool
	// Lacking are the repos that were wanted of it, and that it is not known to generate.
	// Imported are those of them that the root module imports. Refused are the repos that
	// Bazel was asked to make, and did not. All are by their names in the extension.
	Lacking, Imported, Refused []string
}

// Losses compares a new record with the tree's. It reports whether the failure of the
// extension would cost the tree a folder or a download, and names the repos whose own
// failures would.
func Losses(old, now *Record, h Holdings) (extension bool, repos []string) {
	for _, name := range h.Imported {
		if h.losesRepo(name, old.Repos[name], &Repo{}) {
			repos = append(repos, name)
		}
	}
	for name, repo := range now.Repos {
		if (repo.Failed() || slices.Contains(h.Refused, name)) && h.losesRepo(name, old.Repos[name], repo) {
			repos = append(repos, name)
		}
	}
	slices.Sort(repos)
	return now.Failed() && h.losesExtension(old, now), repos
}

func (h Holdings) losesExtension(old, now *Record) bool {
	if h.losesRun(&old.Run, &now.Run) || slices.ContainsFunc(h.Lacking, func(name string) bool { return h.losesRepo(name, nil, nil) }) {
		return true
	}
	if old.Failed() {
		return false
	}
	for name, was := range old.Repos {
		repo := now.Repos[name]
		if repo == nil && h.losesRepo(name, was, &Repo{}) {
			return true
		}
		if repo != nil && now.Locked != "" && repo.Call != was.Call { // the lockfile may be the older of the two
			return true
		}
	}
	return false
}

// losesRepo compares a repo that cannot be covered with what it was, which may be nil.
func (h Holdings) losesRepo(name string, was, now *Repo) bool {
	return !h.Spared[h.Prefix+name] && (h.Folders[h.Prefix+name] || was != nil && h.losesRun(&was.Run, &now.Run))
}

// losesRun reports whether a failed run lacks what the last one had. Where that failed
// too, other downloads are as good as its own.
func (h Holdings) losesRun(was, now *Run) bool {
	if slices.ContainsFunc(was.Platforms, func(platform string) bool { return !slices.Contains(h.Platforms, platform) }) {
		return false // the user has dropped a platform
	}
	if was.Failed() {
		return len(was.Downloads) > len(now.Downloads)
	}
	read := now.Read()
	if slices.ContainsFunc(was.Read(), func(source string) bool { return h.Folders[source] && !slices.Contains(read, source) }) {
		return true
	}
	return slices.ContainsFunc(was.Downloads, func(old Download) bool {
		return !slices.ContainsFunc(now.Downloads, func(d Download) bool { return d.Integrity == old.Integrity })
	})
}
