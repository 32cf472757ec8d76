package record

import (
	"fmt"
	"maps"
	"strings"
)

// The files that one rule generates for many repos differ in a few lines. What they have in
// common is stored once, as passages. In a file's lines, a passage stands as a line break,
// which no line can hold, and its name.
const passageMark = "\n"

// Lines are shared among at least fewestCopies repos. Three in four of them must have a line,
// so that one package that comes or goes seldom changes how the others are stored.
const fewestCopies = 4

// text names some lines that each repo of a rule may have in its outline.
type text struct {
	rule       Rule
	kind, path string
}

// mapTexts replaces each text in the outlines of some repos. It changes none of their maps.
func mapTexts(repos map[string]*Repo, change func(text, []string) []string) {
	for _, repo := range repos {
		for i := range repo.Outlines {
			outline := &repo.Outlines[i].Outline
			outline.Files, outline.Packages = maps.Clone(outline.Files), maps.Clone(outline.Packages)
			for path, lines := range outline.Files {
				outline.Files[path] = change(text{repo.Rule, "file", path}, lines)
			}
			for path, old := range outline.Packages {
				if old != nil {
					next := *old
					next.Loads, next.Calls = change(text{repo.Rule, "loads", path}, old.Loads), change(text{repo.Rule, "calls", path}, old.Calls)
					outline.Packages[path] = &next
				}
			}
		}
	}
}

// shareLines takes the common passages out of the outlines of some repos, and returns them by name.
func shareLines(repos map[string]*Repo) map[string][]string {
	copies, having := map[text]int{}, map[text]map[string]int{}
	mapTexts(repos, func(t text, lines []string) []string {
		if copies[t]++; having[t] == nil {
			having[t] = map[string]int{}
		}
		countDistinct(having[t], lines)
		return lines
	})
	passages := map[string][]string{}
	mapTexts(repos, func(t text, lines []string) []string {
		if copies[t] < fewestCopies || len(lines) == 0 {
			return lines
		}
		return withPassages(lines, passages, func(line string) bool { return 4*having[t][line] >= 3*copies[t] })
	})
	return passages
}

func countDistinct(counts map[string]int, lines []string) {
	seen := make(map[string]bool, len(lines))
	for _, line := range lines {
		if !seen[line] {
			seen[line] = true
			counts[line]++
		}
	}
}

// withPassages returns lines with each run of common ones named, and adds those to passages.
func withPassages(lines []string, passages map[string][]string, isCommon func(string) bool) (shorter []string) {
	const nameLength = 10
	for len(lines) > 0 {
		length := 0
		for length < len(lines) && isCommon(lines[length]) {
			length++
		}
		run := lines[:max(1, length)]
		lines = lines[len(run):]
		joined := strings.Join(run, "\n")
		if length == 0 || len(joined) <= nameLength+2 {
			shorter = append(shorter, run...)
			continue
		}
		name := Digest(joined)[:nameLength]
		if other, taken := passages[name]; taken && strings.Join(other, "\n") != joined {
			name = Digest(joined)
		}
		passages[name], shorter = run, append(shorter, passageMark+name)
	}
	return shorter
}

// restoreLines puts the passages back into the outlines of a record.
func restoreLines(r *Record) (err error) {
	const mostLines = 20_000_000 // a few bytes can stand for a long passage
	total := 0
	mapTexts(r.Repos, func(t text, lines []string) []string {
		whole := lines[:0:0]
		for i, line := range lines {
			passage := lines[i : i+1]
			if name, named := strings.CutPrefix(line, passageMark); named {
				passage = r.Passages[name]
			}
			if total += len(passage); len(passage) == 0 || total > mostLines {
				err = fmt.Errorf("it lacks the shared lines %q, or has too many", strings.TrimSpace(line))
				return nil
			}
			whole = append(whole, passage...)
		}
		return whole
	})
	r.Passages = nil
	return err
}
