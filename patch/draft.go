package patch

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// mostDraftBytes is how much a tree holds in drafts before it saves them to
// make room for one more.
const mostDraftBytes = 32 << 20

// draft is a regular file that is edited in memory. Its old content stays on
// disk until it is saved, so the tree has its true shape all along.
type draft struct {
	name       string
	executable bool
	doc        *document
}

// drafts spare a patch with many diffs of one file from reading and writing
// that file for each.
type drafts struct {
	byName map[string]*draft // in lower case, as the file system may ignore it
	bytes  int               // that were read for them
}

// edit has change edit the first of names that exists, and reports whether it
// did: it does not unless that is a regular file. A file that has been written
// before is likely to be again, and is kept as a draft.
func (t *tree) edit(names []string, change func(*draft) error) (bool, error) {
	for _, name := range names {
		at, err := t.resolveParent(name)
		if err != nil {
			return false, fmt.Errorf("%s: %w", name, err)
		}
		if d := t.drafts.byName[strings.ToLower(at)]; d != nil && d.name == at {
			return true, change(d)
		}
		found, err := t.read(at)
		if err != nil || found.kind == link {
			return false, err
		}
		if found.kind != regular {
			continue
		}
		d := &draft{at, found.executable, newDocument(found.data)}
		if err := change(d); err != nil {
			return true, err
		}
		if t.touched[at] {
			return true, t.keep(d, len(found.data))
		}
		return true, t.writeFile(at, d.doc, d.executable)
	}
	return false, nil
}

func (t *tree) keep(d *draft, size int) (err error) {
	if t.drafts.byName == nil || t.drafts.bytes > mostDraftBytes {
		err = t.saveDrafts()
		t.drafts = drafts{byName: map[string]*draft{}}
	}
	t.drafts.byName[strings.ToLower(d.name)] = d
	t.drafts.bytes += size
	return err
}

// saveDraft writes and drops the draft of a file, if there is one.
func (t *tree) saveDraft(name string) error {
	name = strings.ToLower(name)
	d := t.drafts.byName[name]
	if d == nil {
		return nil
	}
	delete(t.drafts.byName, name)
	return t.writeFile(d.name, d.doc, d.executable)
}

func (t *tree) saveDrafts() error {
	for _, name := range slices.Sorted(maps.Keys(t.drafts.byName)) {
		if err := t.saveDraft(name); err != nil {
			return err
		}
	}
	return nil
}
