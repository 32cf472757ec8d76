package main

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"vendorer/internal/fsutil/paths"
	"vendorer/internal/process/environ"
	engine "vendorer/vendor_engine"
)

// annotation is a workflow command of GitHub Actions.
type annotation struct {
	level, kind string
	repo, file  string
	lines       []string
	fixes       []string
}

// annotationsOf returns one annotation for each repo with findings or gaps, and for each
// of those that concerns no repo: GitHub shows only the first ten.
func annotationsOf(report *engine.VerifyReport, strict bool) []*annotation {
	var all []*annotation
	add := func(next annotation, text, fix string) {
		i := slices.IndexFunc(all, func(a *annotation) bool { return a.repo != "" && a.repo == next.repo })
		if i < 0 {
			i, all = len(all), append(all, &next)
		}
		if all[i].lines = append(all[i].lines, text); !slices.Contains(all[i].fixes, fix) {
			all[i].fixes = append(all[i].fixes, fix)
		}
	}
	for _, finding := range report.Findings {
		add(annotation{level: "error", kind: string(finding.Kind), repo: finding.Repo, file: finding.Path}, describeFinding(finding), finding.Fix)
	}
	for _, gap := range report.NotCovered {
		next := annotation{level: "warning", kind: "not covered", repo: gap.Repo}
		if gap.IsChoice() {
			next.level = "notice"
		} else if strict {
			next.level = "error"
		}
		if isShown(gap) {
			add(next, gap.Name+": "+gap.Reason, gap.Fix)
		}
	}
	return all
}

// printAnnotations prints a report for GitHub Actions, whose paths start at the top of
// the checkout.
func (a *app) printAnnotations(report *engine.VerifyReport, strict bool) {
	const most = 20 // lines in one
	data := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	property := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", ":", "%3A", ",", "%2C")
	workspace, _ := paths.Within(environ.Get(a.env, "GITHUB_WORKSPACE"), report.Workspace)
	for _, note := range annotationsOf(report, strict) {
		if n := len(note.lines); n > most {
			note.lines = append(note.lines[:most-1], fmt.Sprintf("and %d more", n-most+1))
		}
		fmt.Fprintf(a.stdout, "::%s file=%s,title=%s::%s\n", note.level,
			property.Replace(path.Join(workspace, cmp.Or(note.file, "MODULE.bazel"))), property.Replace("vendorer: "+note.kind),
			data.Replace(strings.Join(note.lines, "\n")+"\nfix: "+strings.Join(note.fixes, "\nfix: ")))
	}
}
