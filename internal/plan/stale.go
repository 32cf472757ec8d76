package plan

import (
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/survey"
	"vendorer/internal/gap"
	"vendorer/internal/plan/modules"
)

// noteStale notes the records that are out of date. Unrecorded maps each repo of which the
// tree has too little to a target that needs it.
func (b *builder) noteStale(notes []survey.Note, unrecorded map[string]string) {
	said := map[string]bool{} // repos, and extensions whose repos need no word of their own
	for _, note := range notes {
		if note.Kept {
			b.noteKept(note)
			continue
		}
		stale := modules.Stale{Repo: note.Repo, Reason: note.Reason}
		if note.Repo == "" {
			stale.Reason, said[note.Extension.UniqueName] = shownName(note.Extension)+": "+note.Reason, !note.Unrecorded
		} else if by := unrecorded[note.Repo]; by != "" && note.Unrecorded {
			stale.Reason = by + " now needs it, and the tree has no record of it"
		}
		said[note.Repo], b.plan.Stale = true, append(b.plan.Stale, stale)
	}
	for _, name := range sortedKeys(unrecorded) {
		e, _ := b.Graph.ExtensionOfRepo(name)
		if said[name] || e != nil && said[e.UniqueName] {
			continue
		}
		if held := b.Tree.Repos[name]; held == nil || held.Recipe.IsKept() {
			b.plan.Stale = append(b.plan.Stale, modules.Stale{Repo: name, Reason: unrecorded[name] + " now needs files of it that the tree has no record of"})
		}
	}
}

// noteKept notes an old record that stands, as its evaluation failed.
func (b *builder) noteKept(note survey.Note) {
	subject := gap.OfExtension(note.Extension)
	if note.Repo != "" {
		subject = gap.OfRepo(note.Repo)
	}
	b.Warn(subject.String() + " could not be evaluated again, so the tree keeps what it had, which may be out of date")
	reason := strings.TrimPrefix(note.Reason, "extension "+subject.String()+": ")
	b.plan.Gaps.Add(gap.Failed, subject, "what the tree had is kept, and may be out of date: "+reason, unhinderedSync)
}

func shownName(e *resolve.Extension) string {
	if e.Innate {
		return "use_repo_rule in " + strings.TrimPrefix(e.ID.File.String(), "@@//:")
	}
	return "the extension " + e.String()
}
