package extract

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// maxHops is how many links Linux follows in one path.
const maxHops = 40

// deferLink notes a link for makeLinks, and makes the folder it will be in.
func (x *extraction) deferLink(at, target string) error {
	if len(target) >= maxPathBytes || strings.ContainsRune(target, 0) {
		return errors.New("it is a link whose target is not a valid path")
	}
	dir, _ := split(at)
	if _, err := x.tree.enter(dir, true); err != nil {
		return err
	}
	x.links[at] = filepath.ToSlash(target)
	return nil
}

// link is a symbolic link, and where it leads.
type link struct {
	path, target string
	to           destination
}

// makeLinks makes the links, now that no file can be written through them.
func (x *extraction) makeLinks(dest string) error {
	links, err := x.planLinks()
	if err != nil {
		return err
	}
	for i, l := range links {
		if err := x.ctx.Err(); err != nil {
			return err
		}
		target := l.target
		if path.IsAbs(target) {
			target = path.Join(filepath.ToSlash(dest), target)
		}
		err := x.tree.symlink(l.path, target)
		if lacksFeature(err) {
			return x.copyLinks(links[i:])
		} else if err != nil {
			return entryError(l.path, err)
		}
		if l.to.above && !isRootSetting(l.path) {
			x.notes.add(topicAbove, "%q -> %q", l.path, l.target)
		}
	}
	return nil
}

// isRootSetting reports whether a file is one that Bazel and Bazelisk read in the main repo
// alone, so that no build misses it in a dependency.
func isRootSetting(file string) bool {
	return slices.Contains([]string{".bazelversion", ".bazelrc", ".bazeliskrc"}, path.Base(file))
}

// planLinks settles each link's target. A link comes after those that it leads
// through, since Windows chooses the kind of link by what exists.
func (x *extraction) planLinks() ([]link, error) {
	var links []link
	for _, at := range slices.Sorted(maps.Keys(x.links)) {
		if err := x.ctx.Err(); err != nil {
			return nil, err
		}
		links = append(links, link{path: at, target: x.chooseTarget(at)})
	}
	if err := x.checkNothingBelowLinks(); err != nil {
		return nil, err
	}
	for _, l := range links {
		x.links[l.path] = l.target
	}
	for i, l := range links {
		if err := x.ctx.Err(); err != nil {
			return nil, err
		}
		links[i].to = x.resolve(l.path, l.target)
	}
	slices.SortStableFunc(links, func(a, b link) int { return cmp.Compare(a.to.hops, b.to.hops) })
	return links, nil
}

func (x *extraction) checkNothingBelowLinks() error {
	first := ""
	for _, paths := range []iter.Seq[string]{maps.Keys(x.tree.index), maps.Keys(x.links)} {
		for name := range paths {
			dir, _ := split(name)
			if _, isLink := x.links[dir]; isLink && (first == "" || name < first) {
				first = name
			}
		}
	}
	if first == "" {
		return nil
	}
	dir, _ := split(first)
	return entryError(first, fmt.Errorf("it lies below the link %q, and nothing is written through a link", dir))
}

// chooseTarget returns Bazel's spelling of a link's target, unless that leads
// elsewhere and is not the only one to lead anywhere. Bazel cleans a target, which
// changes its meaning if ".." follows a link, and strips the prefix from it, although
// it is relative to the link. An absolute result is relative to the destination.
func (x *extraction) chooseTarget(at string) string {
	written := x.links[at]
	if path.IsAbs(written) || filepath.IsAbs(written) {
		name := clean(written)
		if rest, ok := x.layout.strip(name); ok {
			name = rest
		}
		return "/" + name
	}
	bazels := path.Clean(written)
	if rest, ok := below(bazels, x.layout.prefix); ok {
		bazels = cmp.Or(rest, ".")
	}
	if bazels == written {
		return written
	}
	meant, got := x.resolve(at, written), x.resolve(at, bazels)
	if got.exists && !meant.exists && !meant.above {
		return bazels
	}
	if !meant.sameAs(got) {
		x.notes.add(topicTarget, "%q -> %q", at, written)
		return written
	}
	if meant.above && x.climbsFromLink(at, written) { // the record cannot tell where the two end
		return written
	}
	return path.Clean(written)
}

// climbsFromLink reports whether a link's target has ".." and passes through another link.
func (x *extraction) climbsFromLink(at, target string) bool {
	place, _ := split(at)
	for segment := range strings.SplitSeq(target, "/") {
		if _, isLink := x.links[place]; isLink && strings.Contains(target, "..") {
			return true
		}
		place = path.Join(place, segment)
	}
	return false
}

// destination is where a link leads.
type destination struct {
	path   string
	exists bool // the archive holds it
	above  bool // the way there leaves the tree
	hops   int
}

func (d destination) sameAs(other destination) bool {
	return d.path == other.path && d.above == other.above
}

// resolve follows a target from the link at a path, by the record alone.
func (x *extraction) resolve(at, target string) destination {
	var d destination
	d.path, _ = split(at)
	if !x.follow(&d, target) {
		return destination{above: d.above, hops: d.hops}
	}
	d.exists = x.tree.hasFolder(d.path) || x.tree.hasFile(d.path)
	return d
}

// follow moves d along a target, and reports whether that ends in the tree.
func (x *extraction) follow(d *destination, target string) bool {
	if path.IsAbs(target) {
		d.path = ""
	}
	for segment := range strings.SplitSeq(target, "/") {
		switch segment {
		case "", ".":
		case "..":
			if d.above = d.path == ""; d.above {
				return false
			}
			d.path, _ = split(d.path)
		default:
			next := join(d.path, segment)
			if len(next) > maxPathBytes {
				return false
			}
			further, isLink := x.links[next]
			if !isLink {
				d.path = next
			} else if d.hops++; d.hops > maxHops || !x.follow(d, further) {
				return false
			}
		}
	}
	return true
}
