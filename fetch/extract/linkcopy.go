package extract

import (
	"maps"
	"slices"
)

// linkCopier stands in for links on a file system that has none. It copies
// only what the archive itself holds.
type linkCopier struct {
	*extraction
	children map[string][]string // each folder's members, before any copy
	copying  []string            // the folders being copied, to stop at a cycle
}

func (x *extraction) copyLinks(links []link) error {
	c := linkCopier{extraction: x, children: map[string][]string{}}
	members := slices.AppendSeq(slices.Collect(maps.Keys(x.tree.index)), maps.Keys(x.links))
	slices.Sort(members)
	for _, member := range slices.Compact(members) {
		dir, _ := split(member)
		c.children[dir] = append(c.children[dir], member)
	}
	for _, l := range links {
		copied, err := c.copy(l.path, l.path)
		if err != nil {
			return entryError(l.path, err)
		}
		topic := topicNotCopied
		if copied {
			topic = topicCopied
		}
		x.notes.add(topic, "%q -> %q", l.path, l.target)
	}
	return nil
}

// copy copies a file, a folder or a link's target, and reports whether there was one.
func (c *linkCopier) copy(from, to string) (bool, error) {
	if target, isLink := c.links[from]; isLink {
		d := c.resolve(from, target)
		if _, intoItself := below(from, d.path); !d.exists || intoItself || slices.Contains(c.copying, d.path) {
			return false, nil
		}
		from = d.path
	}
	if err := checkPath(to); err != nil {
		return false, err
	}
	if err := c.quota.addEntry(len(to)); err != nil {
		return false, err
	}
	if !c.tree.hasFolder(from) {
		return true, c.copyFile(from, to)
	}
	return true, c.copyFolder(from, to)
}

func (c *linkCopier) copyFolder(from, to string) error {
	if _, err := c.tree.enter(to, true); err != nil {
		return err
	}
	c.copying = append(c.copying, from)
	for _, child := range c.children[from] {
		_, base := split(child)
		if _, err := c.copy(child, join(to, base)); err != nil {
			return err
		}
	}
	c.copying = c.copying[:len(c.copying)-1]
	return c.ctx.Err()
}
