package resolve

import (
	"cmp"
	"slices"

	"vendorer/internal/bazel/release"
)

// Bazel keeps some lists in Java hash tables. Their order shows in the output
// of dump_repo_mapping, and decides between two equally good selections.

// SortAsBazel puts items in the order of a hash table of their module keys.
func SortAsBazel[T any](r release.Resolution, items []T, key func(T) Key) {
	sortAsHashTable(items, 16, func(item T) uint32 { return keyHash(r, key(item)) })
}

// sortAsHashTable puts items in the order of a table that starts with so many
// buckets, doubles when three quarters full, and was filled in their order.
func sortAsHashTable[T any](items []T, buckets int, hash func(T) uint32) {
	for 4*len(items) > 3*buckets {
		buckets *= 2
	}
	bucket := func(item T) uint32 {
		h := hash(item)
		return (h ^ h>>16) & uint32(buckets-1)
	}
	slices.SortStableFunc(items, func(a, b T) int { return cmp.Compare(bucket(a), bucket(b)) })
}

// javaHash is the hash code of an ASCII string.
func javaHash(text string) (h uint32) {
	for i := range len(text) {
		h = 31*h + uint32(text[i])
	}
	return h
}

// keyHash is the hash code of Bazel's module key.
func keyHash(r release.Resolution, key Key) uint32 {
	const multiplier = 1000003
	version := 31*(31+javaHash("version")) + javaHash(key.Version.String())
	if r.RecordKeys {
		return 31*javaHash(key.Name) + version
	}
	return ((multiplier ^ javaHash(key.Name)) * multiplier) ^ version
}
