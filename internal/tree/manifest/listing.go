package manifest

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"io"
	"sync"

	"vendorer/internal/fsutil/filetree"
)

// Listing is the files of a repo. One that is on disk is parsed only when its
// entries are asked for, which a sync seldom needs. The zero Listing is empty.
type Listing struct {
	count   int
	sum     func() filetree.Sum
	entries func() ([]filetree.Entry, error)
	// likeLitter are the paths that LitterPatterns match.
	likeLitter []string
}

// NewListing returns the listing of entries, which are sorted by path.
func NewListing(entries []filetree.Entry) Listing {
	sum := func() filetree.Sum {
		var line lines
		t := newLineSum()
		for i := range entries {
			line = line[:0]
			line.addEntries(entries[i : i+1])
			t.add(line[:len(line)-1])
		}
		return t.sum()
	}
	var shipped []string
	for _, entry := range entries {
		if isLikeLitter(entry.Path) {
			shipped = append(shipped, entry.Path)
		}
	}
	return Listing{len(entries), sync.OnceValue(sum), func() ([]filetree.Entry, error) { return entries, nil }, shipped}
}

// Len returns the number of files.
func (l Listing) Len() int { return l.count }

// Sum returns a digest of the listing's lines.
func (l Listing) Sum() filetree.Sum {
	if l.sum == nil {
		return newLineSum().sum()
	}
	return l.sum()
}

// Entries returns the files, sorted by path.
func (l Listing) Entries() ([]filetree.Entry, error) {
	if l.entries == nil {
		return nil, nil
	}
	return l.entries()
}

// Compare returns how the sorted, hashed entries of a folder differ from the listing.
func (l Listing) Compare(found []filetree.Entry) ([]filetree.Change, error) {
	recorded, err := l.Entries()
	if err != nil {
		return nil, err
	}
	return filetree.Compare(recorded, found), nil
}

// lineSum counts and hashes the lines of a listing.
type lineSum struct {
	count  int
	hash   hash.Hash
	length []byte
}

func newLineSum() *lineSum { return &lineSum{hash: sha256.New()} }

func (t *lineSum) add(line []byte) {
	t.count++
	t.length = binary.AppendUvarint(t.length[:0], uint64(len(line)))
	t.hash.Write(t.length)
	t.hash.Write(line)
}

func (t *lineSum) sum() filetree.Sum { return filetree.Sum(t.hash.Sum(nil)) }

func isEntry(line []byte) bool {
	return bytes.HasPrefix(line, []byte("file ")) || bytes.HasPrefix(line, []byte("link "))
}

// storedListing returns the listing that was summed in the record at path.
func storedListing(path string, summed *lineSum, likeLitter []string) Listing {
	count, sum := summed.count, summed.sum()
	parse := func(r io.Reader) ([]filetree.Entry, error) {
		entries, again := make([]filetree.Entry, 0, count), newLineSum()
		_, err := parseLines(r, func(line []byte) error {
			if !isEntry(line) {
				return nil
			}
			again.add(line)
			entry, err := parseEntry(cutKeyword(string(line)))
			entries = append(entries, entry)
			return err
		})
		if err == nil && again.sum() != sum {
			err = errors.New("it changed while vendorer was running; run the command again")
		}
		filetree.Sort(entries)
		return entries, err
	}
	return Listing{count, func() filetree.Sum { return sum }, sync.OnceValues(func() ([]filetree.Entry, error) { return read(path, parse) }), likeLitter}
}
