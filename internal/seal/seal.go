// Package seal guards cached results that only the build of the program which made them may
// trust, since any other may work them out otherwise.
package seal

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
)

// Build stands for one build of the program.
type Build string

// ThisBuild returns the running one. It is false if the program's own file cannot be found.
func ThisBuild() (_ Build, ok bool) {
	program, _ := os.Executable() // Stat then fails
	info, err := os.Stat(program)
	if err != nil {
		return "", false
	}
	return Build(fmt.Sprintf("%q %d %d", program, info.Size(), info.ModTime().UnixNano())), true
}

// Wrap returns content behind a checksum of it, of the build, and of the digest of its inputs.
func (b Build) Wrap(key [sha256.Size]byte, content []byte) []byte {
	return append(b.checksum(key, content), content...)
}

// Unwrap returns the content that Wrap was given. It is false for data that is damaged, or
// is of another build or key.
func (b Build) Unwrap(key [sha256.Size]byte, data []byte) (content []byte, ok bool) {
	if len(data) < sha256.Size || !bytes.Equal(data[:sha256.Size], b.checksum(key, data[sha256.Size:])) {
		return nil, false
	}
	return data[sha256.Size:], true
}

func (b Build) checksum(key [sha256.Size]byte, content []byte) []byte {
	sum := sha256.New()
	sum.Write([]byte(b))
	sum.Write(key[:])
	sum.Write(content)
	return sum.Sum(nil)
}
