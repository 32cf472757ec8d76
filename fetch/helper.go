package fetch

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"vendorer/internal/redact"

	"golang.org/x/net/idna"
)

const (
	// helperCacheTime is how long an answer that names no expiry is used.
	helperCacheTime = 30 * time.Minute
	// parallelHelpers keeps helpers from timing out because of each other.
	parallelHelpers = 8
)

// helpers runs credential helpers by Bazel's protocol: PROGRAM get, with
// {"uri": ...} on standard input and {"headers": ...} on standard output.
type helpers struct {
	byScope   map[string]string // "", HOST or *.DOMAIN -> program
	workspace string
	timeout   time.Duration
	env       environment
	slots     chan struct{}
	answers   sync.Map // URI -> helperAnswer
}

type helperAnswer struct {
	Headers http.Header `json:"headers"`
	Expires time.Time   `json:"expires"`
}

func newHelpers(options Options, env environment) (*helpers, error) {
	h := &helpers{
		byScope: map[string]string{}, workspace: options.Workspace, timeout: options.CredentialHelperTimeout,
		env: env, slots: make(chan struct{}, parallelHelpers),
	}
	for _, value := range options.CredentialHelpers {
		scope, program, err := parseHelper(value, options.Workspace)
		if err != nil {
			return nil, fmt.Errorf("--credential_helper=%s: %w", value, err)
		}
		h.byScope[scope] = program
	}
	return h, nil
}

func parseHelper(value, workspace string) (scope, program string, err error) {
	scope, program, scoped := strings.Cut(value, "=")
	if !scoped {
		scope, program = "", value
	} else {
		domain := strings.TrimPrefix(scope, "*.")
		ascii, err := idna.Punycode.ToASCII(strings.ToLower(domain))
		if err != nil || domain == "" || strings.ContainsAny(domain, "*/:@ ") {
			return "", "", errors.New("the scope must be a host name, or *. and a domain")
		}
		scope = strings.TrimSuffix(scope, domain) + ascii
	}
	if rest, ok := strings.CutPrefix(program, "%workspace%"); ok {
		program, err = filepath.Abs(filepath.Join(workspace, rest))
		return scope, program, err
	}
	if program == "" || !filepath.IsAbs(program) && filepath.Base(program) != program {
		return "", "", errors.New("the program must be an absolute path, a path that starts with %workspace%, or a name on the PATH")
	}
	return scope, program, nil
}

// find returns the program with the narrowest scope that covers host, or "".
// *.DOMAIN covers DOMAIN too.
func (h *helpers) find(host string) string {
	host = strings.ToLower(host)
	if program, ok := h.byScope[host]; ok {
		return program
	}
	for domain := host; domain != ""; _, domain, _ = strings.Cut(domain, ".") {
		if program, ok := h.byScope["*."+domain]; ok {
			return program
		}
	}
	return h.byScope[""]
}

// get asks once for each URI, since a helper may sign the path.
func (h *helpers) get(ctx context.Context, program string, target *url.URL) (http.Header, error) {
	uri := redact.WithoutLogin(target.String())
	if known, ok := h.answers.Load(uri); ok && time.Now().Before(known.(helperAnswer).Expires) {
		return known.(helperAnswer).Headers, nil
	}
	select {
	case h.slots <- struct{}{}:
		defer func() { <-h.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	answer, err := h.run(ctx, program, uri)
	if err != nil {
		return nil, fmt.Errorf("the credential helper %s %w", program, err)
	}
	if answer.Expires.IsZero() {
		answer.Expires = time.Now().Add(helperCacheTime)
	}
	h.answers.Store(uri, answer)
	return answer.Headers, nil
}

// run's errors go on from the helper's name, and never show its standard output.
func (h *helpers) run(ctx context.Context, program, uri string) (helperAnswer, error) {
	ctx, cancel := context.WithTimeout(ctx, h.timeout)
	defer cancel()
	input, err := json.Marshal(struct {
		URI string `json:"uri"`
	}{uri})
	if err != nil {
		return helperAnswer{}, err
	}
	output, err := runProgram(ctx, h.env, h.workspace, bytes.NewReader(input), program, "get")
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return helperAnswer{}, fmt.Errorf("gave no answer in %s; raise --credential_helper_timeout", h.timeout)
	} else if err != nil {
		return helperAnswer{}, err
	}
	var answer *helperAnswer
	if json.Unmarshal(bytes.TrimPrefix(output, []byte("\uFEFF")), &answer) != nil || answer == nil {
		return helperAnswer{}, errors.New(`did not print JSON of the form {"headers": {"NAME": ["VALUE"]}, "expires": "RFC 3339 TIME"}`)
	}
	return *answer, nil
}
