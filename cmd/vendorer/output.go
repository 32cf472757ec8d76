package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/urfave/cli/v2"

	"vendorer/internal/gap"
	engine "vendorer/vendor_engine"
)

// outputFlag returns --output, whose default is the first of formats.
func outputFlag(formats ...string) cli.Flag {
	return &cli.StringFlag{
		Name: "output", Value: formats[0], Usage: "print the result as `FORMAT`: " + strings.Join(formats, ", "),
		Action: func(_ *cli.Context, format string) error {
			if !slices.Contains(formats, format) {
				return usagef("--output=%s is not known; choose from %s", format, strings.Join(formats, ", "))
			}
			return nil
		},
	}
}

// printJSON prints a result as indented JSON.
func printJSON[T any](w io.Writer, result T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

// reportedGaps returns a mirror's gaps in the form in which the library reports a tree's.
func reportedGaps(list gap.List) []engine.Gap {
	gaps := make([]engine.Gap, len(list))
	for i, g := range list {
		gaps[i] = engine.Gap{Kind: engine.GapKind(g.Cause), Name: g.Subject.String(), Repo: g.Subject.Repo, Repos: g.Repos, Reason: g.Reason, Fix: g.Fix}
	}
	return gaps
}

// isShown reports whether a gap is printed as text. Repos that nothing needs are not.
func isShown(gap engine.Gap) bool { return gap.Kind != engine.GapUnselected }

// printGaps prints what is not covered, or that nothing is left.
func printGaps(w io.Writer, gaps []engine.Gap) {
	gaps = slices.DeleteFunc(slices.Clone(gaps), func(gap engine.Gap) bool { return !isShown(gap) })
	if len(gaps) == 0 {
		fmt.Fprintln(w, "Not covered: nothing.")
		return
	}
	fmt.Fprintln(w, "Not covered:")
	for _, gap := range gaps {
		if gap.Kind == engine.GapPerhaps {
			gap.Reason = "the build may do without it, but " + gap.Reason
		}
		fmt.Fprintf(w, "  %s: %s\n", printable(gap.Name), strings.ReplaceAll(printableLines(gap.Reason), "\n", "\n      "))
		const few = 6
		if len(gap.Repos) > few+1 {
			fmt.Fprintf(w, "    repos: %s and %d more (--output=json lists all)\n", strings.Join(gap.Repos[:few], ", "), len(gap.Repos)-few)
		} else if len(gap.Repos) > 0 {
			fmt.Fprintf(w, "    repos: %s\n", strings.Join(gap.Repos, ", "))
		}
		fmt.Fprintf(w, "    fix: %s\n", printable(gap.Fix))
	}
}

// printable escapes control characters, so that a name from an archive cannot
// start a line of its own or steer the terminal.
func printable(text string) string { return escapeControls(text, "") }

// printableLines is printable for text that may span lines.
func printableLines(text string) string { return escapeControls(text, "\n\t") }

func escapeControls(text, except string) string {
	var out strings.Builder
	for _, c := range text {
		if unicode.IsControl(c) && !strings.ContainsRune(except, c) {
			out.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		} else {
			out.WriteRune(c)
		}
	}
	return out.String()
}
