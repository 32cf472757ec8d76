package patch

import (
	"bytes"
	"compress/zlib"
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/bluekeyes/go-gitdiff/gitdiff"
)

// parseBinary reads a "GIT binary patch". go-gitdiff gets the block that leads
// from the old content to the new, under a header that it cannot object to.
func (p *parser) parseBinary(d *fileDiff) error {
	var block strings.Builder
	block.WriteString("diff --git a/f b/f\n")
	for ; p.peek(0) != ""; p.advance() {
		block.WriteString(p.peek(0) + "\n")
	}
	files, _, err := gitdiff.Parse(strings.NewReader(block.String() + "\n"))
	if err != nil || len(files) != 1 || files[0].BinaryFragment == nil {
		return fmt.Errorf("line %d: the binary data for %s is damaged; make the patch again with git diff --binary", d.line, printable(d.name()))
	}
	d.binary = files[0].BinaryFragment
	return nil
}

func (a *applier) editBinary(name, content string, d *fileDiff) (string, error) {
	if len(d.oldID) == 2*sha1.Size && !d.created && !isBlob(d.oldID, content) {
		return "", fmt.Errorf("line %d: %s is not the binary file that the patch was made from", d.line, name)
	}
	if d.binary.Size > a.room {
		return "", a.tooLarge()
	}
	var out strings.Builder
	diff := &gitdiff.File{IsBinary: true, BinaryFragment: d.binary}
	if err := gitdiff.Apply(&out, strings.NewReader(content), diff, gitdiff.WithMaxBinaryFragmentBytes(a.room)); err != nil {
		return "", fmt.Errorf("line %d: the binary data for %s does not apply: %w", d.line, name, err)
	}
	a.notes.add(binaryPatch, name)
	return out.String(), a.spend(out.Len())
}

// blobID is git's name for content. It identifies; it does not protect.
func blobID(content string) string {
	sum := sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(content), content))
	return hex.EncodeToString(sum[:])
}

// isBlob reports whether id, which may be cut short, is git's name for content.
func isBlob(id, content string) bool { return id != "" && strings.HasPrefix(blobID(content), id) }

// literal returns the block of a binary patch that holds all of content.
func literal(content string) string {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write([]byte(content)) // a bytes.Buffer does not fail
	_ = w.Close()
	fragment := gitdiff.BinaryFragment{Method: gitdiff.BinaryPatchLiteral, Size: int64(len(content)), RawData: packed.Bytes()}
	return fragment.String()
}
