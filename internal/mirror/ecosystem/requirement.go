package ecosystem

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/redact"
)

// requirement is one line of a requirements file. Its files are the wheels that suit
// the platforms, and the source archive if one of those has no wheel.
type requirement struct {
	options             *pipOptions
	spec, name, version string
	hashes              []fetch.Integrity
	// conditional is set if it has a marker, and so may not apply.
	conditional bool
}

func (r *requirement) String() string { return "the Python package " + r.name + "==" + r.version }

func (r *requirement) ID() string {
	o := r.options
	return fmt.Sprint(r.spec, r.hashes, o.platforms, o.minor, o.noBinary, o.namesSource)
}

func (r *requirement) Package() Package {
	return Package{Ecosystem: python{}.Name(), Name: r.name, Version: r.version, NamesSource: r.options.namesSource}
}

// locks reports whether the requirement lists a checksum.
func (r *requirement) locks(sum fetch.Integrity) bool {
	return !sum.IsZero() && slices.Contains(r.hashes, sum)
}

func (r *requirement) platforms(w Workspace) []Platform {
	if len(r.options.platforms) > 0 {
		return r.options.platforms
	}
	return w.platforms
}

// wantsWheel reports whether pip might choose a wheel on one of the platforms.
func (r *requirement) wantsWheel(w Workspace, d distribution) bool {
	return d.isWheel() && d.suitsPython(r.options.minor) && slices.ContainsFunc(r.platforms(w), func(p Platform) bool {
		may, _ := d.suits(p)
		return may
	})
}

// needsSource reports whether the wheels among files leave some platform to build its own.
func (r *requirement) needsSource(w Workspace, files []File) bool {
	return r.options.noBinary || slices.ContainsFunc(r.platforms(w), func(p Platform) bool {
		return !slices.ContainsFunc(files, func(file File) bool {
			d, _ := parseWheel(path.Base(keyOf(file.URL)))
			_, usually := d.suits(p)
			return usually
		})
	})
}

func (r *requirement) Among(w Workspace, held []File) (own []File, enough bool) {
	var sources []File
	for _, file := range held {
		d, ok := parseDistribution(path.Base(keyOf(file.URL)), r.name)
		switch {
		case !ok, !versionMatches(r.version, d.version):
		case len(r.hashes) > 0 && !r.locks(file.SHA256) && !slices.ContainsFunc(r.hashes, func(sum fetch.Integrity) bool { return file.Sum != "" && sum.String() == file.Sum }):
		case r.wantsWheel(w, d):
			own = append(own, file)
		case !d.isWheel():
			sources = append(sources, file)
		}
	}
	if r.needsSource(w, own) { // only the index can tell whether it has a wheel
		return append(own, sources...), false
	}
	return own, !slices.ContainsFunc(own, func(file File) bool { return file.Source == "" })
}

func (r *requirement) Shortfall(files []File) string {
	if !r.options.noBuildIsolation && slices.ContainsFunc(files, isSourceArchive) {
		return "pip builds " + r.name + " from source, and no lock file says what it fetches to do so"
	}
	return ""
}

func (r *requirement) Fetch(ctx context.Context, w Workspace, from Upstream) ([]Download, error) {
	o := r.options
	get := func(ctx context.Context, url string) ([]byte, error) {
		return from.Client.Bytes(ctx, fetch.Request{URLs: []string{url}, MaxBytes: from.Limits.ArchiveBytes, MaxBytesFlag: limits.ArchiveBytesFlag})
	}
	indexes := o.indexes(o.env)
	links, indexErr := readIndexes(ctx, get, r.name, indexes, o.findLinks)
	if len(links) == 0 && o.isolated && o.index == "" && !o.noIndex && !slices.Contains(indexes, defaultIndex) { // where an isolated pip looks
		links, _ = readIndexes(ctx, get, r.name, []string{defaultIndex}, nil)
	}
	links = slices.DeleteFunc(links, func(l link) bool { return !versionMatches(r.version, l.version) })
	c := &choice{requirement: r, from: from}
	err := c.take(ctx, links, func(l link) bool { return r.wantsWheel(w, l.distribution) })
	if err == nil && r.needsSource(w, c.files) {
		err = c.take(ctx, links, func(l link) bool { return !l.isWheel() })
	}
	switch {
	case err != nil:
		return nil, err
	case c.unlocked != nil && (len(c.downloads) == 0 || c.lacksPlatform(w) && c.locksAbsentFile(links)):
		return nil, refusal(r, c.unlocked)
	case len(c.downloads) > 0:
		return c.downloads, nil
	case indexErr != nil:
		return nil, fmt.Errorf("%s: %w", r, indexErr)
	case r.conditional || o.localLinks || r.onlyElsewhere(links):
		return nil, nil
	}
	return nil, fmt.Errorf("%s has no file for these platforms at %s; check the lock file and pip's index", r, redact.Secrets(strings.Join(slices.Concat(indexes, o.findLinks), ", ")))
}

// onlyElsewhere reports whether the lock lists files, which are then those of other platforms.
func (r *requirement) onlyElsewhere(links []link) bool {
	return slices.ContainsFunc(links, func(l link) bool { return r.locks(l.sum) })
}

// choice gathers the files of a requirement.
type choice struct {
	*requirement
	from      Upstream
	downloads []Download
	files     []File
	taken     []fetch.Integrity // the checksums of files, which an index need not give
	// unlocked describes a file that was passed over, as pip does with one whose hash is not locked.
	unlocked error
}

func (c *choice) take(ctx context.Context, links []link, wanted func(link) bool) error {
	for _, l := range links {
		if !wanted(l) || slices.ContainsFunc(c.files, func(file File) bool { return path.Base(keyOf(file.URL)) == l.filename }) {
			continue
		}
		listed := slices.ContainsFunc(c.hashes, func(sum fetch.Integrity) bool { return !sum.IsZero() && sum.Algorithm() == l.sum.Algorithm() })
		if listed && !c.locks(l.sum) {
			c.passOver(l, l.sum)
			continue
		}
		blob, err := c.from.fetch(ctx, l.url, l.sum)
		if _, differs := errors.AsType[*fetch.ChecksumError](err); differs {
			return refusal(c.requirement, err)
		} else if err != nil {
			return fmt.Errorf("%s: %w", c.requirement, err)
		}
		sum := blob.Integrity
		if len(c.hashes) > 0 && !c.locks(sum) {
			if sum, err = hashLike(c.hashes[0], blob.Path); err != nil {
				return err
			} else if !c.locks(sum) {
				c.passOver(l, sum)
				continue
			}
		}
		file := l.file()
		if sum.Algorithm() != "sha256" {
			file.Sum = sum.String()
		}
		c.taken = append(c.taken, sum)
		c.files, c.downloads = append(c.files, file), append(c.downloads, Download{File: file, Path: blob.Path})
	}
	return nil
}

// locksAbsentFile reports whether the lock has a hash that none of links has. A file
// that is not locked may then be that one, changed. Otherwise it was left out on
// purpose, as from the lock file of another platform.
func (c *choice) locksAbsentFile(links []link) bool {
	return slices.ContainsFunc(c.hashes, func(sum fetch.Integrity) bool {
		return !slices.Contains(c.taken, sum) && !slices.ContainsFunc(links, func(l link) bool { return l.sum == sum })
	})
}

// lacksPlatform reports whether some platform has neither a wheel nor the source.
func (c *choice) lacksPlatform(w Workspace) bool {
	return c.needsSource(w, c.files) && !slices.ContainsFunc(c.files, isSourceArchive)
}

func isSourceArchive(file File) bool { return path.Ext(file.URL) != ".whl" }

func (c *choice) passOver(l link, sum fetch.Integrity) {
	c.unlocked = fmt.Errorf("%s has the checksum %s:%s, which is not among the hashes of its requirement", l.file().URL, sum.Algorithm(), sum.Hex())
}

// hashLike hashes a file with the algorithm of another checksum.
func hashLike(other fetch.Integrity, path string) (fetch.Integrity, error) {
	file, err := os.Open(path)
	if err != nil {
		return fetch.Integrity{}, err
	}
	defer file.Close()
	hash := other.NewHash()
	_, err = io.Copy(hash, file)
	return other.Of(hash), err
}
