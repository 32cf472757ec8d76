package extract

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// damageError is a failure to read the archive, as opposed to a failure to
// write what it holds.
type damageError struct{ err error }

func (e *damageError) Unwrap() error { return e.err }

func (e *damageError) Error() string {
	if errors.Is(e.err, io.ErrUnexpectedEOF) || errors.Is(e.err, io.EOF) {
		return "the archive is cut short"
	}
	return "the archive is damaged: " + e.err.Error()
}

// unsupportedError is a sound archive that cannot be read. It includes the fix.
type unsupportedError string

func (e unsupportedError) Error() string { return string(e) }

const errEncrypted = unsupportedError("it is encrypted, and Bazel cannot unpack that either; repack the archive without a password")

// damaged marks an error that a reader of the archive returned.
func damaged(err error) error {
	_, isLimit := errors.AsType[*limitError](err)
	if _, isUnsupported := errors.AsType[unsupportedError](err); isLimit || isUnsupported || err == nil {
		return err
	}
	return &damageError{err}
}

// explainRead adds the likely cause and the fix to a failure to read.
func explainRead(err error, want format, src *source) error {
	if _, ok := errors.AsType[*damageError](err); !ok {
		return err
	}
	head := string(src.head(512))
	got, known := sniff(head)
	switch {
	case head == "":
		return errors.New("the file is empty; check its URL")
	case strings.HasPrefix(strings.TrimSpace(head), "<"):
		return fmt.Errorf("the file looks like a web page, not a %s archive; check its URL, and whether the server needs a login", want.ending)
	case known && (got.compression != want.compression || got.compression == uncompressed && got.container != want.container):
		return fmt.Errorf("the file looks like %s, not %s; set type (archive_type in source.json) to %q", got.ending, want.ending, got.ending)
	}
	return fmt.Errorf("%w; get a good copy, and update its checksum", err)
}

// explainWrite adds the fix to a failure to write.
func explainWrite(err error) error {
	if isDiskFull(err) {
		return fmt.Errorf("%w; the disk is full: free some space and try again", err)
	}
	return err
}

// entryError names the entry at which err arose.
func entryError(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("entry %.200q: %w", name, explainWrite(err))
}
