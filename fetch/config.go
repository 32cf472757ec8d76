package fetch

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/redact"
)

// DirectiveKind is the first word of a line in a downloader config.
type DirectiveKind string

// The kinds of directive.
const (
	Allow             DirectiveKind = "allow"
	Block             DirectiveKind = "block"
	Rewrite           DirectiveKind = "rewrite"
	AllBlockedMessage DirectiveKind = "all_blocked_message"
)

// Directive is one line of a downloader config.
type Directive struct {
	Kind DirectiveKind
	// Host is set for Allow and Block. Blocking "*" blocks every host.
	Host string
	// Pattern and Replacement, in Java's syntax, are set for Rewrite. The
	// replacement may hold a user and a password.
	Pattern, Replacement string
	// Message is set for AllBlockedMessage.
	Message string

	File string
	Line int
}

// String returns the directive as a line of a config, with no line ending.
func (d Directive) String() string {
	if d.Kind == Rewrite {
		return fmt.Sprint(d.Kind, " ", d.Pattern, " ", d.Replacement)
	}
	return fmt.Sprint(d.Kind, " ", d.Host, d.Message)
}

// HasCredentials reports whether the directive holds a user or a password, and
// so must not be copied to a file that is shared.
func (d Directive) HasCredentials() bool {
	authority, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(d.Replacement, "http://"), "https://"), "/")
	return strings.Contains(authority, "@")
}

// DownloaderConfig is what Bazel's --downloader_config names. A nil one
// changes and blocks nothing.
type DownloaderConfig struct {
	directives []Directive
	rewrites   []*javaRewrite
	message    string
	warnings   []string
}

// LoadDownloaderConfig reads the files at paths as if they were one.
func LoadDownloaderConfig(paths ...string) (*DownloaderConfig, error) {
	config := &DownloaderConfig{}
	for _, path := range paths {
		text, err := textfile.Read(path)
		if err != nil {
			return nil, fmt.Errorf("reading the downloader config: %w", err)
		}
		if quirk := text.Quirk(); quirk != "" {
			config.warnings = append(config.warnings, path+" "+quirk)
		}
		if err := config.parse(path, text.Content); err != nil {
			return nil, err
		}
	}
	return config, nil
}

// ParseDownloaderConfig parses the text of a config. Errors call it name.
func ParseDownloaderConfig(name, text string) (*DownloaderConfig, error) {
	config := &DownloaderConfig{}
	if err := config.parse(name, text); err != nil {
		return nil, err
	}
	return config, nil
}

func (c *DownloaderConfig) parse(name, text string) error {
	for number, line := range textfile.Entries(text) {
		words := strings.Fields(line)
		directive := Directive{Kind: DirectiveKind(words[0]), File: name, Line: number}
		if err := c.add(directive, line, words[1:]); err != nil {
			return fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	return nil
}

// add's errors quote no replacement, which may hold a password.
func (c *DownloaderConfig) add(d Directive, line string, args []string) error {
	switch d.Kind {
	case Allow, Block:
		if len(args) != 1 {
			return fmt.Errorf("%s takes one host name, and a comment needs a line of its own", d.Kind)
		}
		d.Host = args[0]
		if strings.ContainsAny(d.Host, `*/\`) && (d.Host != "*" || d.Kind == Allow) {
			c.warnings = append(c.warnings, fmt.Sprintf("%s:%d: %q matches nothing: it takes a host name, which covers its subdomains, or * after block", d.File, d.Line, shown(d.String())))
		}
	case Rewrite:
		if len(args) != 2 {
			return errors.New("rewrite takes one pattern and one replacement, and a comment needs a line of its own")
		}
		d.Pattern, d.Replacement = args[0], args[1]
		rewrite, err := compileRewrite(d.Pattern, d.Replacement)
		if err != nil {
			return err
		}
		rewrite.place = fmt.Sprintf("%s:%d", d.File, d.Line)
		c.rewrites = append(c.rewrites, rewrite)
	case AllBlockedMessage:
		if len(args) == 0 {
			return errors.New("all_blocked_message takes a message")
		}
		if c.message != "" {
			return errors.New("there is an all_blocked_message already; keep one")
		}
		d.Message = strings.TrimSpace(strings.TrimPrefix(line, string(d.Kind)))
		c.message = d.Message
	default:
		return errors.New("a line must start with allow, block, rewrite, all_blocked_message or #")
	}
	c.directives = append(c.directives, d)
	return nil
}

// Directives returns the config's lines in order, less comments.
func (c *DownloaderConfig) Directives() []Directive {
	if c == nil {
		return nil
	}
	return slices.Clone(c.directives)
}

// Without returns the config less the rewrites for which drop is true.
func (c *DownloaderConfig) Without(drop func(Directive) bool) *DownloaderConfig {
	if c == nil {
		return nil
	}
	kept, rewrites := &DownloaderConfig{message: c.message, warnings: c.warnings}, c.rewrites
	for _, d := range c.directives {
		if d.Kind == Rewrite {
			rewrite := rewrites[0]
			if rewrites = rewrites[1:]; drop(d) {
				continue
			}
			kept.rewrites = append(kept.rewrites, rewrite)
		}
		kept.directives = append(kept.directives, d)
	}
	return kept
}

// Rewrite returns the URLs to try in place of rawURL. Each rewrite whose
// pattern matches all of it, less its scheme and credentials, gives one; then those of blocked
// hosts are dropped. If none is left, the error matches ErrBlocked. A URL that
// is not http or https stays as it is.
func (c *DownloaderConfig) Rewrite(rawURL string) ([]string, error) {
	scheme, _, _ := strings.Cut(strings.ToLower(rawURL), "://")
	if c == nil || scheme != "http" && scheme != "https" {
		return []string{rawURL}, nil
	}
	targets, err := c.rewritten(rawURL)
	if err != nil {
		return nil, err
	}
	if len(targets) == 0 {
		targets = []string{rawURL}
	}
	var allowed, blocks []string
	for _, target := range targets {
		switch by, parsed := c.blocker(target); {
		case by == nil:
			allowed = append(allowed, target)
		case target == rawURL:
			blocks = append(blocks, fmt.Sprintf("%s:%d", filepath.Base(by.File), by.Line))
		default:
			blocks = append(blocks, fmt.Sprintf("rewritten to %s, which %s:%d blocks", withoutSecrets(parsed), filepath.Base(by.File), by.Line))
		}
	}
	if len(allowed) > 0 {
		return allowed, nil
	}
	if err = ErrBlocked; c.message != "" {
		err = fmt.Errorf("%w: %s", ErrBlocked, c.message)
	}
	return nil, fmt.Errorf("%w (%s)", err, strings.Join(blocks, "; "))
}

// rewritten returns the results of the rewrites that match, if any.
func (c *DownloaderConfig) rewritten(rawURL string) ([]string, error) {
	if c == nil {
		return nil, nil
	}
	// Bazel keeps a user and password here, and so may put them in another host's path.
	scheme, rest, _ := strings.Cut(redact.WithoutLogin(rawURL), "://")
	var targets []string
	for _, rewrite := range c.rewrites {
		target, matched, err := rewrite.apply(rest)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", rewrite.place, err)
		} else if !matched {
			continue
		}
		if strings.HasPrefix(target, "file:/") {
			return nil, fmt.Errorf("%s: Bazel cannot rewrite to a file: URL; serve the folder over http, or use --distdir", rewrite.place)
		}
		if !strings.HasPrefix(target, "http://") && !strings.HasPrefix(target, "https://") {
			target = strings.ToLower(scheme) + "://" + target
		}
		if !slices.Contains(targets, target) {
			targets = append(targets, target)
		}
	}
	return targets, nil
}

func (c *DownloaderConfig) blocks(rawURL string) bool {
	by, _ := c.blocker(rawURL)
	return by != nil
}

// blocker returns the first directive that blocks a URL, or nil.
func (c *DownloaderConfig) blocker(rawURL string) (by *Directive, parsed *url.URL) {
	parsed, err := url.Parse(rawURL)
	if err != nil {
		return nil, nil // it fails later, for the better reason
	}
	host := strings.ToLower(parsed.Hostname())
	for _, d := range c.directives {
		covered := inDomain(host, strings.ToLower(strings.Trim(d.Host, "[]")))
		if d.Kind == Allow && covered {
			return nil, parsed
		}
		if by == nil && d.Kind == Block && (covered || d.Host == "*") {
			by = &d
		}
	}
	return by, parsed
}
