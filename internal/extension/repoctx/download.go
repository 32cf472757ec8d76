package repoctx

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/fetch/extract"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/starlark/bzl"
)

// Download is one call of download or download_and_extract.
type Download struct {
	URLs      []string
	Integrity fetch.Integrity // zero if the rule gave none
	Blob      fetch.Blob      // zero if it failed
	Err       error           // why it failed
	// Output is the base name of what download wrote, and Type the archive type
	// given to download_and_extract. Bazel's search of a distdir depends on them.
	Output, Type string

	AllowFail bool // the rule goes on without it
}

// ErrUnchecked is the error of a download that Run.Offline refuses.
var ErrUnchecked = errors.New("it has no checksum, so Bazel takes it only from the network")

// NeedsNetwork reports whether Bazel would not look for the file in a distdir.
func (d Download) NeedsNetwork() bool {
	return d.Integrity.IsZero() && len(d.URLs) > 0 && !strings.HasPrefix(d.URLs[0], "file:")
}

// source holds the arguments that say what to download.
type source struct {
	url, auth, headers starlark.Value
	sha256, integrity  string
	canonicalID        string // matters only to Bazel's repository cache
	Download
}

// begin logs a download, and returns the request for it.
func (c *Context) begin(s source) (*Download, fetch.Request, error) {
	urls, err := stringOrList(s.url)
	if err != nil {
		return nil, fetch.Request{}, fmt.Errorf("url: %w", err)
	}
	request := fetch.Request{URLs: urls, Type: s.Type, Output: s.Output}
	switch {
	case s.sha256 != "" && s.integrity != "":
		err = errors.New("both sha256 and integrity are given; keep one")
	case s.sha256 != "":
		request.Integrity, err = fetch.ParseHex(s.sha256)
	default:
		request.Integrity, err = fetch.ParseIntegrity(s.integrity)
	}
	if err == nil {
		request.Headers, err = parseHeaders(s.headers)
	}
	if err == nil {
		request.Auth, err = parseAuth(s.auth)
	}
	if err != nil {
		return nil, request, err
	}
	s.URLs, s.Integrity = urls, request.Integrity
	c.mention(strings.Join(urls, " "))
	c.downloads = append(c.downloads, &s.Download)
	return &s.Download, request, nil
}

func (c *Context) fetch(d *Download, request fetch.Request) {
	if request.Integrity.IsZero() {
		request.URLs = slices.DeleteFunc(slices.Clone(request.URLs), func(u string) bool { return strings.HasPrefix(strings.ToLower(u), "http:") })
	}
	switch {
	case len(d.URLs) == 0:
		d.Err = errors.New("no URL is given")
	case len(request.URLs) == 0:
		d.Err = errors.New("it has no checksum, and Bazel refuses plain http without one; give sha256 or integrity")
	case c.offline && d.NeedsNetwork():
		d.Err = ErrUnchecked
	default:
		d.Blob, d.Err = c.Fetcher.Fetch(c.ctx, request)
	}
}

// outcome returns what a finished download gives the rule.
func (c *Context) outcome(d *Download) (starlark.Value, error) {
	switch {
	case d.Err == nil:
	case d.AllowFail && c.ctx.Err() == nil:
		return c.downloadResult(starlark.StringDict{"success": starlark.False, "error": starlark.String(d.Err.Error())}), nil
	default:
		return nil, fmt.Errorf("download failed: %w", d.Err)
	}
	fields := starlark.StringDict{
		"success": starlark.True, "integrity": starlark.String(d.Blob.Integrity.String()), "size_bytes": starlark.MakeInt64(d.Blob.Size),
	}
	if d.Blob.Integrity.Algorithm() == "sha256" {
		fields["sha256"] = starlark.String(d.Blob.Integrity.Hex())
	}
	return c.downloadResult(fields), nil
}

// downloadResult returns a struct of those fields that the release has.
func (c *Context) downloadResult(fields starlark.StringDict) starlark.Value {
	if !c.Release.DownloadDetails {
		delete(fields, "error")
		delete(fields, "size_bytes")
	}
	return bzl.NewStruct(c.Release.Starlark, fields)
}

func (c *Context) download(call bzl.Call) (starlark.Value, error) {
	var s source
	output, executable, block := c.argument(), false, true
	if err := c.unpack(call, "url", &s.url, "output?", output, "sha256?", &s.sha256, "executable?", &executable, "allow_fail?", &s.AllowFail,
		"canonical_id?", &s.canonicalID, "auth?", &s.auth, "headers?", &s.headers, "integrity?", &s.integrity, "block?", &block); err != nil {
		return nil, err
	}
	s.Output = filepath.Base(output.path)
	d, request, err := c.begin(s)
	if err != nil {
		return nil, fmt.Errorf("download: %w", err)
	}
	done := make(chan struct{})
	c.pending.Go(func() {
		defer close(done)
		c.fetch(d, request)
	})
	saved := false // only the rule's own goroutine writes in its folder
	wait := func(bzl.Call) (starlark.Value, error) {
		if <-done; d.Err == nil && !saved {
			if err := c.save(d.Blob, output.path, executable); err != nil {
				return nil, err
			}
			saved = true
		}
		return c.outcome(d)
	}
	if block {
		return wait(call)
	}
	return bzl.NewObject("PendingDownload", bzl.Functions(map[string]bzl.Function{"wait": wait})), nil
}

func (c *Context) save(blob fetch.Blob, path string, executable bool) error {
	path, err := c.vacate(path)
	if err != nil {
		return err
	}
	return filetree.CopyFile(blob.Path, path, executable)
}

func (c *Context) downloadAndExtract(call bzl.Call) (starlark.Value, error) {
	var s source
	l := layout{output: c.argument()}
	if err := c.unpack(call, "url", &s.url, "output?", l.output, "sha256?", &s.sha256, "type?", &s.Type, "strip_prefix?", &l.prefix,
		"allow_fail?", &s.AllowFail, "canonical_id?", &s.canonicalID, "auth?", &s.auth, "headers?", &s.headers, "integrity?", &s.integrity,
		"rename_files?", &l.renames, "stripPrefix?", &l.oldPrefix, "strip_components?", &l.components); err != nil {
		return nil, err
	}
	d, request, err := c.begin(s)
	if err != nil {
		return nil, fmt.Errorf("download_and_extract: %w", err)
	}
	if c.fetch(d, request); d.Err == nil {
		name := d.URLs[max(0, slices.IndexFunc(d.URLs, func(u string) bool { return extract.TypeOf(u) != "" }))]
		l.archiveType = s.Type
		if err := c.unpackArchive(d.Blob.Path, name, l); err != nil {
			return nil, err
		}
	}
	return c.outcome(d)
}

func stringOrList(v starlark.Value) ([]string, error) {
	if text, ok := v.(starlark.String); ok {
		return []string{string(text)}, nil
	}
	var list bzl.Strings
	err := list.Unpack(v)
	return list, err
}

func parseHeaders(dict starlark.Value) (http.Header, error) {
	entries, err := bzl.Entries(dict)
	if err != nil {
		return nil, fmt.Errorf("headers: %w", err)
	}
	headers := http.Header{}
	for _, entry := range entries {
		name := http.CanonicalHeaderKey(string(entry[0].(starlark.String)))
		if headers[name], err = stringOrList(entry[1]); err != nil {
			return nil, fmt.Errorf("header %s: %w", name, err)
		}
	}
	return headers, nil
}

// parseAuth turns the argument auth into headers by URL. Its errors show no
// URL and no value, since either may be a secret.
func parseAuth(dict starlark.Value) (map[string]http.Header, error) {
	entries, err := bzl.Entries(dict)
	if err != nil {
		return nil, fmt.Errorf("auth: %w", err)
	}
	auth := map[string]http.Header{}
	for _, entry := range entries {
		var pairs bzl.StringPairs
		if err := pairs.Unpack(entry[1]); err != nil {
			return nil, fmt.Errorf("auth: %w", err)
		}
		fields := map[string]string{}
		for _, pair := range pairs {
			fields[pair[0]] = pair[1]
		}
		var value string
		switch fields["type"] {
		case "basic":
			value = "Basic " + base64.StdEncoding.EncodeToString([]byte(fields["login"]+":"+fields["password"]))
		case "pattern":
			value = strings.NewReplacer("<login>", fields["login"], "<password>", fields["password"]).Replace(fields["pattern"])
		default:
			continue
		}
		auth[string(entry[0].(starlark.String))] = http.Header{"Authorization": {value}}
	}
	return auth, nil
}
