package repoctx

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// mentions notes what of this machine a run has passed on, in its URLs, its
// commands and the files that it wrote.
type mentions struct {
	asked               bool // the run has been told its OS or CPU
	platform, workspace bool // as in Log
}

var (
	absolutePath   = regexp.MustCompile(`(^|[\s"'=,]|:)/[^/\s"'][^\s"']*`)
	asksForMachine = regexp.MustCompile(`\b(uname|OSTYPE|HOSTTYPE|MACHTYPE)\b`)
)

// mention notes a text that the run passes on.
func (c *Context) mention(text string) {
	if strings.Contains(text, filepath.ToSlash(c.Workspace)) {
		c.mentions.workspace = true
	}
	if c.mentions.asked && !c.mentions.platform {
		c.mentions.platform = c.Platform.IsNamedIn(text)
	}
}

// mentionCommand notes all that the rule tells a program.
func (c *Context) mentionCommand(cmd command) {
	if _, question := c.Platform.answers()[cmd.question()]; question {
		c.mentions.asked = true
		return
	}
	if asksForMachine.MatchString(cmd.script()) {
		c.mentions.platform = true
	}
	c.mention(cmd.dir + " " + strings.Join(cmd.args, " "))
	for name, value := range cmd.env {
		if value != c.env[name] {
			c.mention(value)
		}
	}
}

// IsNamedIn reports whether a text names the platform's OS or CPU. One that names
// another OS too is a table for all of them, and does not count.
func (p Platform) IsNamedIn(text string) bool {
	// The path of a tool may name the platform, though its output does not depend on it.
	text = strings.ToLower(absolutePath.ReplaceAllString(text, " "))
	named := hasName(text, p.processor().name+" "+strings.TrimSuffix(p.processor().aliases, " k8")) // k8 is as often Kubernetes
	for _, s := range systems() {
		switch {
		case !hasName(text, s.name+" "+s.aliases):
		case s.name != p.OS:
			return false
		default:
			named = true
		}
	}
	return named
}

// hasName reports whether one of the names stands in text with no letter beside it.
func hasName(text, names string) bool {
	isLetterAt := func(i int) bool { return i >= 0 && i < len(text) && 'a' <= text[i] && text[i] <= 'z' }
	return slices.ContainsFunc(strings.Fields(names), func(name string) bool {
		for from := 0; ; from += len(name) {
			i := strings.Index(text[from:], name)
			if i < 0 {
				return false
			}
			if from += i; !isLetterAt(from-1) && !isLetterAt(from+len(name)) {
				return true
			}
		}
	})
}
