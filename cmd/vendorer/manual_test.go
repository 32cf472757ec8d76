package main

import (
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"vendorer/internal/realtest"
)

func projectFiles(t *testing.T) fs.FS { return os.DirFS(realtest.ProjectRoot(t)) }

// readManual returns the README and the pages, by their paths in the project.
func readManual(t *testing.T) map[string]string {
	names, err := fs.Glob(projectFiles(t), "docs/*.md")
	check(t, err)
	pages := map[string]string{}
	for _, name := range append(names, "README.md") {
		data, err := fs.ReadFile(projectFiles(t), name)
		check(t, err)
		pages[name] = strings.ReplaceAll(string(data), "\r\n", "\n")
	}
	return pages
}

// captures returns the first group of each match of a pattern. No match is a failure.
func captures(t *testing.T, pattern, text string) (found []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return found
}

// productTexts returns all that the product can print: the strings in its Go files, and its scripts.
func productTexts(t *testing.T) (texts []string) {
	files := projectFiles(t)
	check(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.Name() == "testdata", entry.Name() == ".git" && entry.IsDir():
			return fs.SkipDir
		case !slices.Contains([]string{".go", ".sh", ".awk"}, path.Ext(name)), strings.HasSuffix(name, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(files, name)
		if path.Ext(name) == ".go" {
			texts = append(texts, stringsIn(source)...)
		} else {
			texts = append(texts, string(source))
		}
		return err
	}))
	return texts
}

func stringsIn(source []byte) (texts []string) {
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(source)), source, nil, 0)
	for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
		if text, err := strconv.Unquote(literal); kind == token.STRING && err == nil {
			texts = append(texts, text)
		}
	}
	return texts
}

// The page of errors quotes vendorer in bold code, with "..." for what varies.
func TestManualQuotesRealErrors(t *testing.T) {
	texts := productTexts(t)
	for _, quote := range captures(t, "\\*\\*`([^`]+)`\\*\\*", readManual(t)["docs/errors.md"]) {
		for part := range strings.SplitSeq(quote, " ... ") {
			if !slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, part) }) {
				t.Errorf("docs/errors.md quotes %q, but no message has %q", quote, part)
			}
		}
	}
}

func TestManualLinksLeadSomewhere(t *testing.T) {
	pages := readManual(t)
	link, unlinkable := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`[^\w -]`)
	for name, text := range pages {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target, anchor := name, match[2]
			if match[1] != "" {
				target = path.Join(path.Dir(name), match[1])
			}
			isAnchor := func(heading string) bool {
				return strings.ReplaceAll(unlinkable.ReplaceAllString(strings.ToLower(heading), ""), " ", "-") == anchor
			}
			if _, err := fs.Stat(projectFiles(t), target); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if anchor != "" && !slices.ContainsFunc(captures(t, `(?m)^#+ (.*)$`, pages[target]), isAnchor) {
				t.Errorf("%s: %s has no heading #%s", name, target, anchor)
			}
		}
	}
}

func TestManualNamesRealCode(t *testing.T) {
	for _, name := range captures(t, "`((?:cmd|internal|vendor_engine|\\.ci)/[\\w./]+)`", readManual(t)["docs/contributing.md"]) {
		if _, err := fs.Stat(projectFiles(t), name); err != nil {
			t.Errorf("docs/contributing.md: %v", err)
		}
	}
}

func TestManualHasEachCommandAndLimit(t *testing.T) {
	pages := readManual(t)
	for _, command := range newApp(nil, nil, nil).commands() {
		if !regexp.MustCompile("`" + command.Name + "[ `]").MatchString(pages["docs/reference.md"]) {
			t.Errorf("docs/reference.md lacks the command %s", command.Name)
		}
	}
	var rows []string
	for _, flag := range newApp(nil, nil, nil).syncCommand().Flags {
		if limit, ok := flag.(*cli.Int64Flag); ok && strings.HasPrefix(limit.Name, "max_") {
			value := humanize.Comma(limit.Value)
			if strings.HasSuffix(limit.Name, "_bytes") {
				value = humanize.IBytes(uint64(limit.Value))
			}
			rows = append(rows, value+" | `--"+limit.Name+"`")
		}
	}
	listed := captures(t, "\\| ([^|]+ \\| `--max_\\w+`) \\|", pages["docs/limits.md"])
	if slices.Sort(rows); !slices.Equal(slices.Sorted(slices.Values(listed)), rows) {
		t.Errorf("docs/limits.md lists %q, but the limits are %q", listed, rows)
	}
}
