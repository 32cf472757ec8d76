// Package server serves a mirror over HTTP, and can fill it as it goes.
//
// A request's path is only ever read as the name of a download, and the store
// lets no name out of the mirror. 404 means that there is no such file, since
// it sends Bazel on to the next registry; any failure is another status.
// Nothing that was downloaded is sent as a type that a browser would run.
//
// A recording server sends upstream its own credentials, never a client's. It does not see a
// rule's type, so it undoes Content-Encoding: gzip unless the URL ends in .gz or .tgz. A tar.gz
// that is sent so under another name must come from mirror create.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
)

// The routes that are not downloads. No download can have their names.
const (
	HealthRoute = "/healthz"
	configRoute = "/" + store.Private + "/" + mirror.ConfigName
	gitRoute    = "/" + store.Private + "/gitconfig"
	missesRoute = "/" + mirror.MissesKey
	linesRoute  = "/" + store.Private + "/bazelrc"
)

const (
	// indexAge is how old the index may be when it leads to a file. A miss
	// always looks again.
	indexAge = time.Second
	// stopGrace is how long a stopping server lets its answers run.
	stopGrace = 30 * time.Second
)

// Options configures a Server.
type Options struct {
	Mirror *mirror.Mirror
	// URL is the address to show to people, if not the one that they asked at.
	URL string
	// ConfigFlag is the name to show for the downloader config's flag, if not
	// that of the releases that the mirror was made for.
	ConfigFlag string
	// MissesFile, if set, gets a line for each download that was lacking.
	MissesFile string
	// Users, if set, are the only ones served, but for HealthRoute.
	Users Users
	// Recorder, if set, fetches what is lacking.
	Recorder *Recorder
	Warn     func(string)
}

// Server is the http.Handler of a mirror.
type Server struct {
	options Options
	misses  *misses
	known   knownFiles
}

// New returns a server, which knows the misses already in options.MissesFile.
func New(options Options) *Server {
	return &Server{options: options, misses: loadMisses(options.MissesFile, options.Mirror.Index(), options.Warn)}
}

// Run serves until ctx is done, then lets the answers under way finish. It
// speaks TLS if it is given a certificate.
func (s *Server) Run(ctx context.Context, listener net.Listener, certificates ...tls.Certificate) error {
	web := &http.Server{
		Handler: s, ReadHeaderTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
		ConnContext: withSocket, ErrorLog: log.New(warnings(s.options.Warn), "", 0),
	}
	ended := make(chan error, 1)
	go func() {
		if len(certificates) == 0 {
			ended <- web.Serve(listener)
			return
		}
		web.TLSConfig = &tls.Config{Certificates: certificates, MinVersion: tls.VersionTLS12}
		ended <- web.ServeTLS(listener, "", "")
	}()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopGrace)
	defer cancel()
	if web.Shutdown(grace) != nil {
		s.options.Warn(fmt.Sprintf("downloads that were still under way after %v were cut", stopGrace))
	}
	return web.Close()
}

type warnings func(string)

func (warn warnings) Write(text []byte) (int, error) {
	warn(strings.TrimSpace(string(text)))
	return len(text), nil
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the mirror is read-only", http.StatusMethodNotAllowed)
	case r.URL.Path == HealthRoute:
		s.serveHealth(w, r)
	case s.options.Users != nil && !s.options.Users.admit(r):
		w.Header().Set("WWW-Authenticate", `Basic realm="vendorer mirror", charset="UTF-8"`)
		http.Error(w, "the mirror needs a user name and password", http.StatusUnauthorized)
	case r.URL.Path == "/" || r.URL.Path == configRoute || r.URL.Path == gitRoute || r.URL.Path == missesRoute || r.URL.Path == linesRoute:
		s.servePage(w, r)
	case strings.HasPrefix(r.URL.Path, "/"+mirror.AsideFolder+"/"):
		s.fail(w, r, s.serveAside(w, r))
	default:
		s.fail(w, r, s.serveDownload(w, r))
	}
}

func (s *Server) serveHealth(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if _, err := s.options.Mirror.IndexSince(r.Context(), time.Now().Add(-indexAge)); err != nil {
		http.Error(w, "the mirror cannot be read", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n") // the client may have gone
}

// statusError is a failure with the answer that it deserves.
type statusError struct {
	status int
	public string // may be shown to any client
	cause  error  // may not
}

func (e *statusError) Error() string { return e.cause.Error() }

// fail answers with an error, unless that is nil.
func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	if err == nil {
		return
	}
	answer := &statusError{status: http.StatusInternalServerError, public: "the mirror cannot be read; see its log"}
	switch {
	case errors.As(err, &answer): // the recorder has logged it, once for all clients
	case errors.Is(err, fs.ErrNotExist):
		answer = &statusError{status: http.StatusNotFound, public: "not in the mirror"}
	case r.Context().Err() == nil:
		s.options.Warn(err.Error())
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, answer.public, answer.status)
}

// requested returns the AUTHORITY/PATH?QUERY of a request, as it is spelled.
func requested(r *http.Request) (target string, name mirror.Name, err error) {
	if target = r.RequestURI; !strings.HasPrefix(target, "/") {
		target = r.URL.RequestURI()
	}
	target = strings.TrimLeft(strings.TrimPrefix(target, mirror.QueryRoute+"/"), "/")
	authority, rest, found := strings.Cut(target, "/")
	authority, err = url.PathUnescape(authority)
	if !found || err != nil || strings.ContainsAny(authority, "/?#") {
		return "", "", fs.ErrNotExist
	}
	if target, err = mirror.RequestURL("https://" + authority + "/" + rest); err == nil {
		name, err = mirror.NameOf(target)
	}
	if err != nil {
		return "", "", fs.ErrNotExist
	}
	return strings.TrimPrefix(target, "https://"), name, nil
}

func (s *Server) serveDownload(w http.ResponseWriter, r *http.Request) error {
	arrived := time.Now()
	index, err := s.options.Mirror.IndexSince(r.Context(), arrived.Add(-indexAge))
	if err != nil || s.serveKnown(w, r, index) {
		return err
	}
	if done, err := s.serveListing(w, r, index); done {
		return err
	}
	target, name, err := requested(r)
	if err != nil {
		return err
	}
	// git asks so for its own protocol, and makes do with the plain list.
	list, fromGit := strings.CutSuffix(string(name), "?service=git-upload-pack")
	name = mirror.Name(list)
	for tried := (*mirror.Index)(nil); index != tried; {
		if err := s.serveName(w, r, index, name); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		tried = index
		if index, err = s.options.Mirror.IndexSince(r.Context(), arrived); err != nil {
			return err
		}
	}
	if fromGit || index.GitProbe(name) {
		return fs.ErrNotExist
	}
	if recorder := s.options.Recorder; recorder != nil {
		if url, allowed := recorder.upstream(index, target); allowed {
			return s.serveRecording(w, r, recorder.join(url, name, index))
		}
	}
	if !index.KnownAbsent(name) && s.misses.add(index, index.Scheme(name.Authority())+"://"+target, name) && s.options.Recorder != nil {
		s.options.Warn(fmt.Sprintf("%s is not recorded; to fetch from there, add --allow_host=%s", name, name.Authority()))
	}
	return fs.ErrNotExist
}

// serveAside answers where the config for a static server sends a client.
func (s *Server) serveAside(w http.ResponseWriter, r *http.Request) error {
	index, err := s.options.Mirror.Refresh(r.Context())
	if err != nil {
		return err
	}
	return s.serveName(w, r, index, index.NameAside(r.URL.Path[1:]))
}
