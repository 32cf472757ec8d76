package recipe

import (
	"crypto/sha256"
	"path"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

// AsOwn returns the sorted files of a folder that Bazel made from the recipe, less
// the ways in which Make is known to differ. What then differs is an edit.
func (r Recipe) AsOwn(files []filetree.Entry) []filetree.Entry {
	files = slices.Clone(files)
	if git := r.Git(); git != nil && git.StripPrefix != "" {
		files = unhide(files, git.StripPrefix)
	}
	// Whether Bazel 7 encodes an attribute's text twice depends on the file that spelled it.
	for _, step := range r {
		if written := step.File; written != nil && written.Label == "" && len(written.Data) > 0 {
			twice := sha256.Sum256(fromLatin1(written.Data))
			if i := slices.IndexFunc(files, func(file filetree.Entry) bool { return file.Path == written.Path && file.Sum == twice }); i >= 0 {
				files[i].Sum = sha256.Sum256(written.Data)
			}
		}
	}
	return files
}

// hiddenCheckout is the folder in which Bazel keeps a checkout under strip_prefix.
const hiddenCheckout = ".tmp_git_root/"

// unhide puts the part of a hidden checkout that Bazel links to in the place of the links.
func unhide(files []filetree.Entry, prefix string) []filetree.Entry {
	part := path.Join(hiddenCheckout, prefix) + "/"
	isBazelsLink := func(file filetree.Entry) bool {
		return file.Kind == filetree.Link && strings.HasSuffix(file.Target, part+file.Path)
	}
	var laid []filetree.Entry
	for _, file := range files {
		if inner, wanted := strings.CutPrefix(file.Path, part); wanted {
			top, _, _ := strings.Cut(inner, "/")
			if link, _ := filetree.Find(files, top); isBazelsLink(link) {
				file.Path = inner
				laid = append(laid, file)
			}
		} else if !strings.HasPrefix(file.Path, hiddenCheckout) && !isBazelsLink(file) {
			laid = append(laid, file)
		}
	}
	slices.SortFunc(laid, func(a, b filetree.Entry) int { return strings.Compare(a.Path, b.Path) })
	return laid
}
