package extract

import (
	"hash/maphash"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// twin returns an earlier path that differs from this one in spelling alone.
func (t *tree) twin(path, folded string) (string, bool) {
	if other, ok := t.folded[maphash.String(t.seed, folded)]; ok && other != path {
		return other, true
	}
	if folded == path {
		return "", false
	}
	_, ok := t.index[folded]
	return folded, ok
}

// spelling returns the earlier path that the file system takes for this one,
// or else this one.
func (t *tree) spelling(parent level, path string) string {
	other, ok := t.twin(path, fold(path))
	dir, base := split(path)
	if otherDir, otherBase := split(other); ok && otherDir == dir && parent.same(base, otherBase) {
		return other
	}
	return path
}

func (t *tree) noteCase(path string) {
	folded := fold(path)
	if other, ok := t.twin(path, folded); ok {
		t.notes.add(topicCase, "%q with %q", other, path)
	} else if folded != path {
		t.folded[maphash.String(t.seed, folded)] = path
	}
}

// fold returns one spelling for all that macOS or Windows take for the same.
func fold(path string) string {
	switch {
	case strings.IndexFunc(path, func(r rune) bool { return r >= utf8.RuneSelf }) < 0:
		return strings.ToLower(path)
	case !utf8.ValidString(path):
		return path
	}
	return norm.NFC.String(strings.ToLower(strings.ToUpper(path)))
}
