// Package guard writes the files with which a build notices that its tree is stale: a
// script that Bazel runs as its workspace status command, and the list of inputs that
// the script compares with the workspace.
//
// The script needs only a POSIX shell and its utilities. So each digest is worked out
// twice, here and in guard.awk, and the tests hold the two to the same result. The
// digests find accidents; they are no defence against a forger.
//
// Only the script beside it reads the list, so its format may change with any release. A line
// is a keyword, a word and a text:
//   - release: the version, and how the workspace's files name it.
//   - module: a module file's path. A line statement follows with the digest of each statement.
//   - code, content, patch, listing: a digest, and the path.
//   - is: file, folder or absent, and the path.
//   - flag, name: a flag that counts, and a variable or repo for which one does.
//   - setting: the digest of one use of a flag, and its rc file.
//   - locked: a digest, and the lockfile's member and the extension.
//   - processors: the platforms that a folder suits, and the repo.
//   - outdated: a repo that sync could not replace.
//
// A path //DIGEST/FILE starts at a folder that a module file or a flag names absolutely.
package guard

import (
	"cmp"
	_ "embed"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/phrase"
	"vendorer/internal/tree/manifest"
)

// The places of the guard's files in a tree.
const (
	ScriptPath  = manifest.Dir + "/guard.sh"
	ProgramPath = manifest.Dir + "/guard.awk"
	InputsPath  = manifest.Dir + "/inputs.txt"
)

// StatusFlag is the flag by which Bazel is made to run the script.
const StatusFlag = "workspace_status_command"

var (
	//go:embed guard.sh
	script []byte
	//go:embed guard.awk
	program []byte
)

// Inputs is all that the folders of a tree follow from, and that a build can check.
type Inputs struct {
	Workspace inputs.Workspace
	Release   string        // the version of Bazel
	Files     []inputs.File // less their states
	Patches   []string      // paths, as of Files
	// RC are the lines of the shared rc files. Names are the variables, modules and
	// repos for which a flag such as --repo_env or --override_module counts.
	RC    []bazelrc.Line
	Names []string
	// Lockfile is the file's content. Facts and Entries are the IDs of the extensions
	// whose facts, or whose recorded repos, count.
	Lockfile       []byte
	Facts, Entries []string
	// Suits lists, by repo, the only platforms that its folder is for. Other systems are not given it.
	Suits map[string][]string
	// Outdated are repos whose folders are known not to follow from the rest.
	Outdated []string
}

// Files returns the guard's files, by their paths in the tree.
func Files(in Inputs) map[string][]byte {
	l := list{workspace.GeneratedHeader + " Do not edit: `vendorer sync` writes it again.\n"}
	l.add("release", in.Release, namedRelease(in.Workspace.Root))
	for _, repo := range sorted(in.Outdated) {
		l.add("outdated", repo, "")
	}
	for _, repo := range slices.Sorted(maps.Keys(in.Suits)) {
		l.add("processors", strings.Join(in.Suits[repo], ","), repo)
	}
	l.addSettings(in)
	for _, id := range sorted(in.Facts) {
		l.addLocked(in.Lockfile, "facts", id)
	}
	for _, id := range sorted(in.Entries) {
		l.addLocked(in.Lockfile, "moduleExtensions", id)
	}
	l.addFiles(in)
	// Git merges two changes only if a line that neither touches lies between them.
	return map[string][]byte{ScriptPath: script, ProgramPath: program, InputsPath: []byte(strings.Join(l, "\n"))}
}

// list is the entries of the file of inputs.
type list []string

func (l *list) add(keyword, word, text string) {
	if text != "" {
		word += " " + text
	}
	if !strings.ContainsAny(word, "\r\n") { // a line cannot hold such a name
		*l = append(*l, keyword+" "+word+"\n")
	}
}

func sorted(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// Differences names what two files of inputs disagree on.
func Differences(old, now []byte) []string {
	a, b := bySubject(old), bySubject(now)
	var subjects []string
	for _, subject := range sorted(slices.Concat(slices.Collect(maps.Keys(a)), slices.Collect(maps.Keys(b)))) {
		if a[subject] != b[subject] && subject != "" {
			subjects = append(subjects, subject)
		}
	}
	return subjects
}

func bySubject(file []byte) map[string]string {
	entries, subject := map[string]string{}, ""
	for line := range strings.Lines(string(file)) {
		fields := append(strings.SplitN(strings.TrimSpace(line), " ", 3), "", "")
		switch fields[0] {
		case "", "statement":
		case "is", "content", "patch", "listing", "code", "module", "setting":
			subject = fields[2]
		case "release":
			subject = "the Bazel release"
		case "locked":
			subject = "MODULE.bazel.lock"
		default:
			subject = ""
		}
		entries[subject] += strings.TrimSpace(line)
	}
	return entries
}

// Command returns the status command for the rc lines of a section, such as build or
// build:release. The script lies at a path from the workspace's root.
//
// On Windows, Bazel gives the command to cmd.exe, which finds no program exec, takes no
// # for a comment, and goes on after the &. So there the build is not guarded, and own,
// the status command that this one displaces, runs as before.
func Command(scriptPath, section, own string) string {
	// Bazel takes the command for a path, in which .. undoes what stands before it.
	var segments []string
	for segment := range strings.SplitSeq(scriptPath, "/") {
		switch segment {
		case "..":
			segment = "'..'"
		case "":
		default:
			segment = phrase.ShellWord(segment)
		}
		segments = append(segments, segment)
	}
	if strings.HasPrefix(scriptPath, "-") {
		segments[0] = "./" + segments[0]
	}
	if slices.Contains(strings.Split(own, "/"), "..") {
		own = ""
	}
	return fmt.Sprintf("exec /bin/sh %s %s # & %s", strings.Join(segments, "/"), phrase.ShellWord(section), cmp.Or(own, "exit 0"))
}
