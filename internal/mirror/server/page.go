package server

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"html/template"
	"net/http"
	"strings"

	"vendorer/internal/mirror"
	"vendorer/internal/phrase"
)

//go:embed page.html
var pageTemplate string

// maxShownMisses keeps the modules within reach of a reader.
const maxShownMisses = 200

type page struct {
	Total              mirror.Totals
	Recording          bool
	NeedsLogin         bool
	Host               string
	Config, Lines      string
	Git, Bazelisk      string
	GitFile, GitLink   string
	ConfigName         string
	ConfigLink         string
	Misses             []string
	MissCount, Unshown int
	MissesLink         string
	Registries         []registryRows
	Modules            string
}

type registryRows struct {
	Name    string
	Modules []mirror.Module
}

// servePage answers the routes that are for people.
func (s *Server) servePage(w http.ResponseWriter, r *http.Request) {
	index, err := s.options.Mirror.Refresh(r.Context())
	if err != nil {
		s.fail(w, r, err)
		return
	}
	scheme := "http://"
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		scheme = "https://"
	}
	url, err := mirror.ParseEndpointURL(cmp.Or(s.options.URL, scheme+r.Host))
	if err != nil {
		s.fail(w, r, &statusError{http.StatusBadRequest, "the Host header is not valid", err})
		return
	}
	endpoint := mirror.Endpoint{URL: url}
	var body bytes.Buffer
	contentType := "text/plain; charset=utf-8"
	switch r.URL.Path {
	case configRoute:
		body.WriteString(index.DownloaderConfig(endpoint))
	case gitRoute:
		body.WriteString(index.GitConfig(endpoint.URL))
	case linesRoute:
		lines, err := index.ServedLines(endpoint, s.options.ConfigFlag)
		if err != nil {
			s.fail(w, r, err)
			return
		}
		body.WriteString(lines)
	case missesRoute:
		for _, url := range s.misses.open(index) {
			body.WriteString(url + "\n")
		}
	default:
		contentType = "text/html; charset=utf-8"
		if err := s.writePage(&body, index, endpoint); err != nil {
			s.fail(w, r, err)
			return
		}
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:")
	_, _ = body.WriteTo(w) // the client may have gone
}

func (s *Server) writePage(out *bytes.Buffer, index *mirror.Index, endpoint mirror.Endpoint) error {
	lines, linesErr := index.ServedLines(endpoint, cmp.Or(s.options.ConfigFlag, mirror.ConfigFlag(index.Releases())))
	name, nameErr := mirror.NameOf(endpoint.URL)
	layout, parseErr := template.New("page").Parse(pageTemplate)
	if err := errors.Join(linesErr, nameErr, parseErr); err != nil {
		return err
	}
	misses, modules := s.misses.open(index), index.Modules()
	p := page{
		Total: index.Total(), Modules: phrase.Count(len(modules), "module"),
		Recording: s.options.Recorder != nil, NeedsLogin: s.options.Users != nil,
		Config: index.DownloaderConfig(endpoint), Lines: lines, ConfigName: mirror.ConfigName,
		Git: index.GitConfig(endpoint.URL), Bazelisk: index.BazeliskLines(endpoint),
		GitFile: mirror.GitTemplateName + "/" + mirror.GitTemplateFile, GitLink: strings.TrimPrefix(gitRoute, "/"),
		// Relative links also work behind a proxy that adds a prefix.
		ConfigLink: strings.TrimPrefix(configRoute, "/"), MissesLink: strings.TrimPrefix(missesRoute, "/"),
		Misses: misses[:min(len(misses), maxShownMisses)], MissCount: len(misses), Unshown: max(0, len(misses)-maxShownMisses),
	}
	p.Host, _ = mirror.SplitAuthority(name.Authority())
	for _, module := range modules {
		if len(p.Registries) == 0 || p.Registries[len(p.Registries)-1].Name != module.Registry {
			p.Registries = append(p.Registries, registryRows{Name: module.Registry})
		}
		rows := &p.Registries[len(p.Registries)-1]
		rows.Modules = append(rows.Modules, module)
	}
	return layout.Execute(out, p)
}
