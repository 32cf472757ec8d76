package extract

import (
	"fmt"

	"vendorer/internal/limits"
)

// quota counts an archive against its limits.
type quota struct {
	maxBytes, maxEntries int64
	bytes, entries       int64
	folders              int64 // counted apart, since one name can imply many
}

type limitError struct {
	max        int64
	unit, flag string
}

func (e *limitError) Error() string {
	return fmt.Sprintf("the archive unpacks to more than %d %s; if that is expected, raise --%s", e.max, e.unit, e.flag)
}

func (q *quota) tooLarge() error {
	return &limitError{q.maxBytes, "bytes", limits.ArchiveBytesFlag}
}

func (q *quota) tooMany() error {
	return &limitError{q.maxEntries, "entries", limits.ArchiveEntriesFlag}
}

func (q *quota) addBytes(n int64) error {
	if n < 0 || n > q.maxBytes-q.bytes {
		return q.tooLarge()
	}
	q.bytes += n
	return nil
}

// addEntry counts an entry whose name and target have so many bytes. They stay
// in memory, so a very long one counts as several.
func (q *quota) addEntry(nameBytes int) error {
	if q.entries += 1 + int64(nameBytes/512); q.entries > q.maxEntries {
		return q.tooMany()
	}
	return nil
}

func (q *quota) addFolder() error {
	if q.folders++; q.folders > q.maxEntries {
		return q.tooMany()
	}
	return nil
}

// checkStream limits the decompressed stream itself, so that headers and
// padding, which no entry accounts for, cannot go on without end.
func (q *quota) checkStream(read int64) error {
	const perEntry, perArchive = 16 << 10, 32 << 20
	if read-perArchive-q.entries*perEntry > q.maxBytes {
		return q.tooLarge()
	}
	return nil
}
