package guard

import (
	"bytes"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/starlark/essence"
)

// addFiles adds the state that each path has now. Of a module file, comments never count.
func (l *list) addFiles(in Inputs) {
	w, probes := in.Workspace, map[string][]inputs.Probe{}
	var note func(inputs.File)
	note = func(file inputs.File) {
		if probes[file.Path] = append(probes[file.Path], file.Probe); file.Probe != inputs.Tree {
			return
		}
		dir := paths.From(w.Root, filepath.FromSlash(file.Path))
		entries, _ := os.ReadDir(dir) // it may be a file
		for _, entry := range entries {
			below := inputs.File{Path: path.Join(file.Path, entry.Name()), Probe: inputs.Content}
			if entry.IsDir() {
				below.Probe = inputs.Tree
			}
			if !unlisted.MatchString(entry.Name()) && !w.Generated(filepath.Join(dir, entry.Name())) {
				note(below)
			}
		}
	}
	for _, file := range in.Files {
		note(file)
	}
	for _, name := range in.Patches {
		probes[name] = append(probes[name], asPatch)
	}
	folders := namedFolders(in)
	for _, name := range slices.Sorted(maps.Keys(probes)) {
		shown := name
		if i := slices.IndexFunc(folders, func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") }); i >= 0 {
			shown = "//" + hash(folders[i]) + name[len(folders[i]):]
		}
		l.addFile(shown, paths.From(w.Root, filepath.FromSlash(name)), probes[name])
	}
}

// asPatch is the probe of Inputs.Patches.
const asPatch inputs.Probe = "patch"

var absoluteFolder = regexp.MustCompile(`^(?:[\w.@+~-]*=|file:(?://)?)?(/[^/].*?)/*$`)

// namedFolders returns the absolute paths that flags and module files spell out. A tree
// holds no such path, so the script finds it there again by its hash.
func namedFolders(in Inputs) (folders []string) {
	var texts []string
	for _, o := range optionsIn(in.RC, shapingFlags()) {
		texts = append(texts, o.value)
	}
	for _, file := range in.Files {
		if strings.HasSuffix(file.Path, modfile.FileName) && file.Probe == inputs.Code && !path.IsAbs(file.Path) {
			source, _ := os.ReadFile(filepath.Join(in.Workspace.Root, file.Path)) // it may be missing
			texts = append(texts, essence.Strings(source)...)
		}
	}
	for _, text := range texts {
		if m := absoluteFolder.FindStringSubmatch(text); m != nil {
			folders = append(folders, m[1])
		}
	}
	slices.SortFunc(folders, func(a, b string) int { return len(b) - len(a) })
	return folders
}

// unlisted matches the names that come and go in a folder as people and tools work in it.
var unlisted = regexp.MustCompile(`^(\.git|\.DS_Store|MODULE\.bazel\.lock|bazel-.*|.*\.bazelrc)$`)

func (l *list) addFile(name, place string, probes []inputs.Probe) {
	has := func(wanted ...inputs.Probe) bool {
		return slices.ContainsFunc(probes, func(p inputs.Probe) bool { return slices.Contains(wanted, p) })
	}
	info, err := os.Stat(place)
	switch {
	case err != nil || !info.IsDir() && !info.Mode().IsRegular():
		l.add("is", "absent", name)
	case info.IsDir() && has(inputs.Listing, inputs.Tree):
		l.add("listing", digest(names(place)), name)
	case info.IsDir():
		l.add("is", "folder", name)
	case has(asPatch):
		l.add("patch", patchSum(place), name)
	case !has(inputs.Code, inputs.Content, inputs.Tree):
		l.add("is", "file", name)
	case strings.HasSuffix(name, modfile.FileName):
		l.add("module", "-", name)
		source, _ := os.ReadFile(place) // the script cannot read it either
		for _, statement := range essence.Statements(source) {
			l.add("statement", hash(essence.Unordered(statement)), "")
		}
	case has(inputs.Code):
		source, _ := os.ReadFile(place)
		l.add("code", digest(essence.Of(source)), name)
	default:
		l.add("content", contentSum(place), name)
	}
}

func names(dir string) (text string) {
	entries, _ := os.ReadDir(dir) // the script cannot read it either
	for _, entry := range entries {
		if !unlisted.MatchString(entry.Name()) {
			text += entry.Name() + "/"
		}
	}
	return text
}

// patchSum is contentSum for a file in which a byte-order mark and the last line break do not count either.
func patchSum(place string) string {
	data, _ := os.ReadFile(place) // the script cannot read it either
	text := strings.ReplaceAll(strings.TrimPrefix(string(data), "\uFEFF"), "\r", "")
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	sum := newChecksum()
	sum.add([]byte(text))
	return sum.String()
}

// contentSum returns the checksum of a file less its carriage returns, which git may add.
func contentSum(place string) string {
	sum := newChecksum()
	file, err := os.Open(place)
	if err != nil {
		return sum.String()
	}
	defer file.Close()
	buffer := make([]byte, 64<<10)
	for err == nil {
		var n int
		n, err = file.Read(buffer)
		sum.add(bytes.ReplaceAll(buffer[:n], []byte("\r"), nil))
	}
	return sum.String()
}

var (
	lockfileKey = regexp.MustCompile(`^(  |    )"([^"]*)`)
	lockfileEnd = regexp.MustCompile(`^(  |    )?[]}]`)
)

// addLocked adds an extension's facts, or the repos in its entry. Like the script, it
// finds them by their indentation.
func (l *list) addLocked(lockfile []byte, member, id string) {
	var text strings.Builder
	top, at, inside := "", "", false
	for line := range strings.Lines(string(lockfile)) {
		switch key := lockfileKey.FindStringSubmatch(line); {
		case key != nil:
			if at = key[2]; key[1] == "  " {
				top, at = key[2], ""
			}
			inside = top == "facts"
		case lockfileEnd.MatchString(line):
			at = ""
		case top != member || at != id:
		case top != "facts" && strings.HasPrefix(line, `        "`):
			inside = strings.Contains(line, `"generatedRepoSpecs"`)
		case inside && (top == "facts" || strings.HasPrefix(line, "          ")):
			text.WriteString(strings.Join(strings.FieldsFunc(line, func(c rune) bool { return strings.ContainsRune(" ,\r\n", c) }), ""))
		}
	}
	l.add("locked", digest(text.String()), member+" "+id)
}
