package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"vendorer/internal/fsutil/cafile"
	"vendorer/internal/redact"
)

// gitSource is one place to fetch a remote from.
type gitSource struct {
	url    string
	mirror bool // not the remote itself
	// files is the URL below which Fetch finds the plain files of a mirror's repository.
	files string
}

// gitSources lists the mirrors, the rewrites and the remote itself. That comes
// last whatever the downloader config says, as Bazel does not apply it to git.
func (c *Client) gitSources(remote string) ([]gitSource, error) {
	var sources []gitSource
	if path, err := GitMirrorPath(remote); err == nil {
		escaped := (&url.URL{Path: "/" + path}).EscapedPath()
		for _, base := range c.options.GitMirrors {
			place := strings.TrimRight(base, "/") + escaped
			sources = append(sources, gitSource{place, true, place})
		}
		if !isLocalRemote(remote) {
			scheme := "https:/"
			if strings.HasPrefix(remote, "http://") {
				scheme = "http:/"
			}
			targets, err := c.options.Config.rewritten(scheme + escaped)
			if err != nil {
				return nil, err
			}
			for _, target := range targets {
				if target != remote && !c.options.Config.blocks(target) {
					sources = append(sources, gitSource{target, true, scheme + escaped})
				}
			}
		}
	}
	return append(sources, gitSource{url: remote}), nil
}

// fetchRevision returns a repository that holds the revision, and all its
// history if whole. The caller discards it.
func (c *Client) fetchRevision(ctx context.Context, request GitRequest, whole bool) (*repository, error) {
	sources, err := c.gitSources(request.Remote)
	if err != nil {
		return nil, err
	}
	var errs failures
	for _, from := range sources {
		err := ErrOffline
		if !c.options.Offline || isLocalRemote(from.url) {
			var r *repository
			if r, err = c.newRepository(ctx); err != nil {
				return nil, err
			}
			if err = c.fetchFrom(ctx, r, from, request, whole); err == nil {
				return r, nil
			}
			r.discard()
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if len(sources) > 1 {
			err = fmt.Errorf("%s: %w", shown(from.url), err)
		}
		errs = append(errs, err)
	}
	return nil, errs
}

// fetchedRef receives what was asked for.
const fetchedRef = "refs/fetched"

// fetchFrom tries as Bazel does: a shallow fetch, a deep one for servers that
// refuse that, and for a commit that cannot be asked for, every branch and tag.
func (c *Client) fetchFrom(ctx context.Context, r *repository, from gitSource, request GitRequest, whole bool) error {
	r.from = from
	err := c.setOrigin(ctx, r, from)
	if err != nil {
		return err
	}
	if request.isSubmodule {
		r.env = append(r.env, "GIT_PROTOCOL_FROM_USER=0") // as git submodule sets it: no unusual protocols
	}
	fetch := func(options []string, refspecs ...string) error {
		args := append([]string{"fetch", "--quiet", "--no-tags", "--no-recurse-submodules"}, options...)
		_, err := r.git(ctx, "", append(append(args, "--", "origin"), refspecs...)...)
		return err
	}
	wanted := request.revision()
	refspec, revision := "+"+wanted+":"+fetchedRef, fetchedRef
	computed := badRefPattern.MatchString(wanted) // such as v1^, which no remote is asked for
	if !computed && !whole {
		err = fetch([]string{request.depthOption()}, refspec)
	}
	if !computed && (whole || err != nil && !unreachable(err)) {
		err = fetch(nil, refspec)
	}
	if computed || err != nil && !unreachable(err) && request.Commit != "" {
		revision, r.cloned = wanted, true
		err = fetch(nil, "+refs/heads/*:refs/remotes/origin/*", "+refs/tags/*:refs/tags/*")
	}
	if err != nil {
		return err
	}
	commit, err := r.git(ctx, "", "rev-parse", "--verify", "--quiet", revision+"^{commit}")
	if err != nil {
		return errors.New("the repository has no such commit")
	}
	r.commit = strings.TrimSpace(commit)
	return nil
}

// revision is what Bazel asks the remote for.
func (r GitRequest) revision() string {
	if r.Tag != "" {
		return "tags/" + r.Tag
	}
	return cmp.Or(r.commit(), r.Branch, "HEAD")
}

func (r GitRequest) depthOption() string {
	if r.ShallowSince != "" {
		return "--shallow-since=" + r.ShallowSince
	}
	return "--depth=1"
}

// unreachable reports a failure that another way of asking would only repeat,
// perhaps after another time-out or another wrong password.
func unreachable(err error) bool {
	signs := []string{
		"Could not resolve", "Failed to connect", "timed out", "too slow",
		"Authentication failed", "Permission denied", "prompts disabled", "SSL certificate", "certificate verif",
	}
	return slices.ContainsFunc(signs, func(sign string) bool { return strings.Contains(err.Error(), sign) })
}

// setOrigin says where and how to fetch. A remote is reached with git's own
// credentials, as under Bazel; a mirror with those of downloads.
func (c *Client) setOrigin(ctx context.Context, r *repository, from gitSource) error {
	origin := from.url
	if isLocalRemote(origin) && !strings.HasPrefix(origin, "file://") && !filepath.IsAbs(origin) {
		origin, _ = filepath.Abs(filepath.Join(c.options.Workspace, origin)) // if this fails, so does git
	}
	if from.mirror && isLocalRemote(origin) {
		// The user chose this folder, whoever owns it.
		r.settings = append(r.settings, "remote.origin.uploadpack=git -c 'safe.directory=*' upload-pack")
	}
	if target, err := url.Parse(origin); err == nil && from.mirror && isHTTP(target) {
		header, err := c.credentials.choose(ctx, &Request{}, source{asked: target, url: target}, target)
		if err = cmp.Or(err, checkHeader(header)); err != nil {
			return err
		}
		origin = redact.WithoutLogin(target.String())
		for name, values := range header {
			for _, value := range values {
				r.setSecret("http."+origin+".extraHeader", name+": "+value)
			}
			r.setSecret("http."+origin+".followRedirects", "false") // git would send the headers along
		}
	}
	if redact.Logins(redact.WithoutLogin(origin)) == origin {
		r.settings = append(r.settings, "remote.origin.url="+origin) // which git before 2.31 reads too
	} else {
		r.setSecret("remote.origin.url", origin)
	}
	// A server may count objects in silence for longer than a download may stall.
	seconds := int((4*c.options.StallTimeout + time.Second - 1) / time.Second)
	r.settings = append(r.settings, "http.lowSpeedLimit=1", "http.lowSpeedTime="+strconv.Itoa(seconds))
	return c.trustCAFiles(r)
}

// trustCAFiles gives git one bundle of Options.CAFiles and the system's
// certificates, since it takes no addition to its own.
func (c *Client) trustCAFiles(r *repository) error {
	if len(c.options.CAFiles) == 0 {
		return nil
	}
	bundle, err := cafile.Read(c.options.CAFiles)
	if err != nil {
		return err
	}
	for _, path := range []string{c.env.get("GIT_SSL_CAINFO", "SSL_CERT_FILE"), "/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"} {
		if system, err := os.ReadFile(path); err == nil {
			bundle = append(bundle, system...)
			break
		}
	}
	path := filepath.Join(r.path, "ca.pem")
	r.env = append(r.env, "GIT_SSL_CAINFO="+path)
	return os.WriteFile(path, bundle, 0o666)
}
