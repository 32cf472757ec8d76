package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/tree/manifest"
)

// Encode returns the record's file.
func (r *Record) Encode() []byte {
	if r.Format < 2 {
		return []byte(Spell(r))
	}
	return layOut(compact(pack(r)))
}

// Spell returns a value as format 1 would store it. Digests are taken of such texts, so the
// spelling is part of every format.
func Spell[T any](value T) string {
	var out bytes.Buffer
	_ = json.Indent(&out, compact(value), "", " ") // it is JSON
	return out.String() + "\n"
}

func compact[T any](value T) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // a record holds nothing that can fail
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}

// A list or an object is broken into lines if it is at the top, or is longer than this. So
// most repos take one line, and a hub's targets one each.
const brokenLevels, longestLine, deepestIndent = 2, 1200, 3

// layOut breaks compact JSON into lines.
func layOut(data []byte) []byte {
	ends := map[int]int{} // of each list and object, by its start
	var starts []int
	for i := range punctuation(data) {
		switch data[i] {
		case '{', '[':
			starts = append(starts, i)
		case '}', ']':
			ends[starts[len(starts)-1]], starts = i, starts[:len(starts)-1]
		}
	}
	out := make([]byte, 0, len(data)+len(data)/8)
	written, depth, wholeUntil := 0, 0, -1
	breakAt := func(i int) {
		out = append(append(out, data[written:i]...), '\n')
		out, written = append(out, strings.Repeat(" ", min(depth, deepestIndent))...), i
	}
	for i := range punctuation(data) {
		switch c := data[i]; {
		case i <= wholeUntil:
		case c == ',':
			breakAt(i + 1)
		case c == '}' || c == ']':
			depth--
			breakAt(i)
		case ends[i] == i+1 || depth >= brokenLevels && ends[i]-i <= longestLine:
			wholeUntil = ends[i]
		default:
			depth++
			breakAt(i + 1)
		}
	}
	return append(append(out, data[written:]...), '\n')
}

// punctuation yields the places of the brackets and commas outside strings.
func punctuation(data []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		quoted := false
		for i := 0; i < len(data); i++ {
			switch data[i] {
			case '\\':
				i++
			case '"':
				quoted = !quoted
			case '{', '}', '[', ']', ',':
				if !quoted && !yield(i) {
					return
				}
			}
		}
	}
}

// Parse parses a record. A newer format gives manifest.ErrNewer.
func Parse(data []byte) (*Record, error) {
	r := &Record{}
	err := json.Unmarshal(data, r)
	if err != nil { // a newer format may have another shape
		var head struct{ Format int }
		_ = json.Unmarshal(data, &head)
		r.Format = head.Format
	}
	switch {
	case r.Format > Format:
		return nil, fmt.Errorf("format %d is not known: %w", r.Format, manifest.ErrNewer)
	case err != nil:
		return nil, err
	case r.Format < 1:
		return nil, errors.New("it names no format")
	}
	if err := r.check(); err != nil {
		return nil, err
	}
	if err := unpack(r); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Record) check() error {
	for _, name := range r.Generates {
		if err := label.CheckRepoName(name); err != nil {
			return err
		}
	}
	for name, repo := range r.Repos {
		if repo == nil || !slices.Contains([]Kind{Made, Fed, Kept, Local}, repo.Kind) {
			return fmt.Errorf("the repo %q is of no known kind", name)
		}
		if repo.Kind == Kept && repo.Problem == nil && !repo.Edited || repo.Binding != nil && len(repo.Binding.Suits) == 0 {
			return fmt.Errorf("the repo %q does not say why or for whom it is kept", name)
		}
	}
	return nil
}

// Digest returns a short hash of words.
func Digest(words ...string) string {
	return fetch.SHA256(fmt.Appendf(nil, "%+q", words)).Hex()[:32]
}
