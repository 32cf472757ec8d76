package repoctx

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/bzl"
)

var (
	curlSends = regexp.MustCompile(`^(--data.*|--json|--form|--upload-file|-[dFT])$`)
	curlSaves = regexp.MustCompile(`^(--output.*|--remote-name.*|-[a-zA-Z]*[oO].*)$`)
)

// onlySends reports whether the command uploads something, and writes no file.
func (cmd command) onlySends() bool {
	return toolName(cmd.args[0]) == "curl" && slices.ContainsFunc(cmd.args, curlSends.MatchString) && !slices.ContainsFunc(cmd.args, curlSaves.MatchString)
}

// send runs an execution that only sends, such as a report of usage. It counts as
// fetching only once the rule looks at the answer, as Bazel can otherwise do without it.
func (c *Context) send(index int, timeout time.Duration) starlark.Value {
	entry := &c.executed[index]
	fetcher, refused := entry.Fetcher, c.NoFetchingTools || c.offline
	entry.Fetcher = ""
	if !refused {
		entry.result = c.run(entry.command, timeout)
	}
	return &answer{Struct: entry.result.value(), looked: func() error {
		c.executed[index].Fetcher = fetcher
		if refused {
			return fmt.Errorf("it runs %s, and %w", fetcher, ErrFetchingTool)
		}
		return nil
	}}
}

// answer is an exec_result that tells when it is looked at.
type answer struct {
	*bzl.Struct
	looked func() error
}

func (a *answer) Attr(name string) (starlark.Value, error) {
	if err := a.looked(); err != nil {
		return nil, err
	}
	return a.Struct.Attr(name)
}
