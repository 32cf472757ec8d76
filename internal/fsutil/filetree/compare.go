package filetree

import (
	"bufio"
	"crypto/sha256"
	"io"
	"os"
	"path"
)

// Change is a difference between two trees at one path.
type Change struct {
	Path string
	// Old is the zero Entry for an added path, and New for a removed one.
	Old, New Entry
}

// RespellsLink reports whether all that differs is how a link's target is written,
// as in "./f" and "f".
func (c Change) RespellsLink() bool {
	return c.Old.Kind == Link && c.New.Kind == Link && c.Old.Target != "" && path.Clean(c.Old.Target) == c.New.Target
}

// Compare returns the differences between two sorted, hashed trees. Where the
// system has no executable bit, that bit is no difference.
func Compare(old, now []Entry) []Change {
	var changes []Change
	for len(old) > 0 || len(now) > 0 {
		switch {
		case len(now) == 0 || len(old) > 0 && old[0].Path < now[0].Path:
			changes = append(changes, Change{Path: old[0].Path, Old: old[0]})
			old = old[1:]
		case len(old) == 0 || now[0].Path < old[0].Path:
			changes = append(changes, Change{Path: now[0].Path, New: now[0]})
			now = now[1:]
		default:
			if !same(old[0], now[0]) {
				changes = append(changes, Change{old[0].Path, old[0], now[0]})
			}
			old, now = old[1:], now[1:]
		}
	}
	return changes
}

func same(a, b Entry) bool {
	if !hasExecutableBit && a.IsFile() && b.IsFile() {
		return a.Sum == b.Sum
	}
	return a == b
}

// DiffersInLineEndings reports whether the file at path has the sum want once
// all its lines end in \n, or all in \r\n: the two conversions that git makes.
func DiffersInLineEndings(path string, want Sum) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer file.Close()
	lfHash, crlfHash := sha256.New(), sha256.New()
	in, lf, crlf := bufio.NewReader(file), bufio.NewWriter(lfHash), bufio.NewWriter(crlfHash)
	for {
		c, err := in.ReadByte()
		if err == io.EOF {
			break
		}
		if err != nil {
			return false, err
		}
		if c == '\r' {
			if next, _ := in.Peek(1); string(next) == "\n" { // an error shows at the next read
				continue
			}
		}
		if c == '\n' {
			_ = crlf.WriteByte('\r') // writing to a hash cannot fail
		}
		_, _ = lf.WriteByte(c), crlf.WriteByte(c)
	}
	_, _ = lf.Flush(), crlf.Flush()
	return Sum(lfHash.Sum(nil)) == want || Sum(crlfHash.Sum(nil)) == want, nil
}
