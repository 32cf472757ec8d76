package patch

import (
	"hash/maphash"
	"slices"
)

// lineIndex says which leaves of a document may hold a line, by its looseKey.
// Nothing is taken out of it, so a leaf that it names must still be searched.
type lineIndex struct {
	seed   maphash.Seed
	chains map[uint32]chain // by hash
	links  []chainLink
	leaves []*node
}

// chain is a list of leaves. It starts at links[last].
type chain struct{ last, length int32 }

// chainLink has a place in leaves and one in links, as those take half the room of a pointer.
type chainLink struct{ leaf, next int32 }

func (x *lineIndex) hash(line string) uint32 { return uint32(maphash.String(x.seed, looseKey(line))) }

// add notes that leaf holds lines. A nil index notes nothing.
func (x *lineIndex) add(leaf *node, lines []string) {
	if x == nil || len(lines) == 0 {
		return
	}
	x.leaves = append(x.leaves, leaf)
	for _, line := range lines {
		hash := x.hash(line)
		if c := x.chains[hash]; c.length == 0 || x.leaves[x.links[c.last].leaf] != leaf {
			x.chains[hash] = chain{int32(len(x.links)), c.length + 1}
			x.links = append(x.links, chainLink{int32(len(x.leaves) - 1), c.last})
		}
	}
}

// leavesWith returns the leaves that may hold a line.
func (d *document) leavesWith(line string) chain {
	if d.index == nil {
		d.index = &lineIndex{seed: maphash.MakeSeed(), chains: make(map[uint32]chain, d.len()), links: make([]chainLink, 0, d.len())}
		d.root.eachLeaf(func(leaf *node) { d.index.add(leaf, leaf.open()) })
	}
	return d.index.chains[d.index.hash(line)]
}

// placesIn returns, in order, the numbers of the lines with a looseKey in some leaves.
func (d *document) placesIn(leaves chain, key string) (places []int) {
	for link := leaves.last; leaves.length > 0; link, leaves.length = d.index.links[link].next, leaves.length-1 {
		leaf := d.index.leaves[d.index.links[link].leaf]
		if leaf.lines == nil {
			continue // it was divided
		}
		start := leaf.start()
		for i, line := range leaf.lines {
			if d.hasKey(line, key) {
				places = append(places, start+i)
			}
		}
	}
	slices.Sort(places)
	return slices.Compact(places)
}

// placesBetween is placesIn for the lines from start up to end.
func (d *document) placesBetween(start, end int, key string) (places []int) {
	for at := max(0, start); at < min(end, d.len()); at++ {
		if d.hasKey(d.line(at), key) {
			places = append(places, at)
		}
	}
	return places
}

// hasKey reports whether key is the looseKey of a line of d.
func (d *document) hasKey(line, key string) bool {
	if d.notUTF8 > 0 {
		return looseKey(line) == key
	}
	return len(line) >= len(key) && trimEnding(line[len(key):]) == "" && line[:len(key)] == key
}
