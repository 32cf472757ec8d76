package lockfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Merge merges two lockfiles that were changed from base, for a git merge driver.
//
// It keeps every entry that either side has, even one that the other removed:
// the merged MODULE.bazel may need it, and the next update drops it if not. Of
// an entry that differs it keeps the side that changed it. If both did, it keeps
// theirs, since Bazel checks an extension's entry against its digests; but two
// hashes for one URL are an error. If the two versions differ, the file of the
// higher one is the result.
func Merge(base, ours, theirs *File) ([]byte, error) {
	base, ours, theirs = cmp.Or(base, &File{}), cmp.Or(ours, &File{}), cmp.Or(theirs, &File{})
	switch {
	case theirs.Version > ours.Version:
		return theirs.data, nil
	case theirs.Version < ours.Version, ours.Version < hashesSince:
		return ours.data, nil
	case base.Version != ours.Version:
		base = &File{}
	}
	m := merger{ours: ours, theirs: theirs}
	merged, err := m.merge(nil, base.members.format(0), ours.content, theirs.content)
	if err != nil {
		return nil, fmt.Errorf("merging lockfiles: %w", err)
	}
	return ours.form.Encode(strings.ReplaceAll(merged, "\r\n", "\n") + "\n"), nil
}

type merger struct{ ours, theirs *File }

// merge merges the values at a path of member names. An absent value is empty.
func (m merger) merge(path []string, base, ours, theirs string) (string, error) {
	switch {
	case ours == "" || theirs == "":
		return ours + theirs, nil
	case len(path) == 2 && path[0] == factsMember:
		if order := m.compareFactsVersions(path[1]); order > 0 {
			return ours, nil
		} else if order < 0 {
			return theirs, nil
		}
	}
	if holdsEntries(path) {
		return m.mergeObjects(path, base, ours, theirs)
	}
	switch {
	case ours == theirs, theirs == base:
		return ours, nil
	case path[0] == factsVersionsMember && m.compareFactsVersions(path[1]) > 0:
		return ours, nil
	case ours == base, path[0] != hashesMember, ours == quote(notFound):
		return theirs, nil
	case theirs == quote(notFound):
		return ours, nil
	}
	return "", fmt.Errorf("the two sides have different hashes for %s: %s and %s; find out which is the registry's, keep that side, and run `vendorer lock`", path[1], ours, theirs)
}

// holdsEntries reports whether the members of the value at path merge one by one.
func holdsEntries(path []string) bool {
	if len(path) == 0 {
		return true
	}
	switch path[0] {
	case hashesMember, yankedMember, factsVersionsMember:
		return len(path) == 1
	case extensionsMember, factsMember:
		return len(path) <= 2
	}
	return false
}

func (m merger) mergeObjects(path []string, base, ours, theirs string) (string, error) {
	var names []string
	var sides [3]map[string]string
	for i, text := range []string{base, ours, theirs} {
		members, err := parseObject(text)
		if err != nil {
			return "", fmt.Errorf("%s: %w", strings.Join(path, ": "), err)
		}
		sides[i] = make(map[string]string, len(members))
		for _, member := range members {
			if i == 1 || i == 2 && sides[1][member.name] == "" {
				names = append(names, member.name)
			}
			sides[i][member.name] = member.value
		}
	}
	if len(path) > 0 && len(names) > len(sides[1]) {
		sortNames(path, names)
	}
	merged := make(object, len(names))
	for i, name := range names {
		value, err := m.merge(append(slices.Clip(path), name), sides[0][name], sides[1][name], sides[2][name])
		if err != nil {
			return "", err
		}
		merged[i] = member{name: name, value: value}
	}
	return merged.format(len(path)), nil
}

// sortNames sorts as Bazel does: extensions by the parts of their labels.
func sortNames(path, names []string) {
	if len(path) > 1 || path[0] == hashesMember || path[0] == yankedMember {
		slices.Sort(names)
		return
	}
	separators := strings.NewReplacer("//", "\x00", ":", "\x00", "%", "\x00")
	byParts := make(map[string]string, len(names))
	for _, name := range names {
		byParts[separators.Replace(name)+"\x00"+name] = name
	}
	for i, parts := range slices.Sorted(maps.Keys(byParts)) {
		names[i] = byParts[parts]
	}
}

// compareFactsVersions compares our version of an extension's facts with
// theirs. Facts of different versions do not mix.
func (m merger) compareFactsVersions(id string) int {
	version := func(f *File) int {
		versions, _ := parseObject(f.members.get(factsVersionsMember)) // its merge reports an error
		number, _ := strconv.Atoi(versions.get(id))
		return number
	}
	return cmp.Compare(version(m.ours), version(m.theirs))
}
