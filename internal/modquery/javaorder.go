package modquery

import (
	"cmp"
	"slices"
)

// Bazel prints some lists straight from a java.util.HashMap: the causes of
// --verbose, the versions that one name stands for, and repo mappings. That
// order is fixed by the keys' hashes, so it can be followed.

// inJavaOrder orders items, given in the order of their insertion, as a HashMap
// that started with this many buckets.
func inJavaOrder[T any](items []T, buckets uint32, hash func(T) uint32) []T {
	for uint32(len(items)) > buckets*3/4 {
		buckets *= 2
	}
	bucket := func(item T) uint32 {
		h := hash(item)
		return (h ^ h>>16) % buckets
	}
	return slices.SortedStableFunc(slices.Values(items), func(a, b T) int { return cmp.Compare(bucket(a), bucket(b)) })
}

func modulesInJavaOrder(modules []*module) []*module {
	return inJavaOrder(modules, 16, func(m *module) uint32 {
		const prime = 1000003
		version := 31*(31+javaHash("version")) + javaHash(m.key.Version.String())
		return (prime^javaHash(m.key.Name))*prime ^ version
	})
}

func javaHash(ascii string) uint32 {
	var hash uint32
	for _, c := range []byte(ascii) {
		hash = 31*hash + uint32(c)
	}
	return hash
}
