package mirror

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/mirror/store"
)

// Git ignores the downloader config, and Bazel 8 and 9 drop the variables that
// would give it settings. It does get GIT_TEMPLATE_DIR, and copies the file
// "config" of that folder into each repository that it makes. So the settings
// are local ones, and hide neither the user's nor the system's.
const (
	// GitTemplateName is that folder's name in a workspace.
	GitTemplateName = "mirror-git"
	// GitTemplateFile is the one file in it.
	GitTemplateFile = "config"
	// WorkspaceVariable stands for the workspace in --repo_env, from Bazel 9.
	WorkspaceVariable = "%bazel_workspace%"

	// A folder mirror has such folders too: one for each address that it is served
	// at, and one for use with no server.
	servedTemplates = store.Private + "/git"
	localTemplate   = localFolder + "/git"
)

// lfsAgent is a transfer agent of git-lfs, for sh. It gets each object as a plain
// file, since a static server cannot answer the POST of the LFS protocol. git-lfs
// checks the object's hash, and moves the file away.
const lfsAgent = `read -r l; echo {}; while read -r l; do ` +
	`o=$(echo "$l" | sed -n "s/.*\"oid\":\"\([0-9a-f]*\)\".*/\1/p"); test -n "$o" || break; ` +
	`u=$(git ls-remote --get-url origin); p=$(echo $o | sed "s,\(..\)\(..\),\1/\2/&,"); ` +
	`if curl -fsSL --netrc-optional -o .lfs-$o "${u%/}/lfs/objects/$p"; then r="\"path\":\".lfs-$o\""; ` +
	`else r="\"error\":{\"code\":1,\"message\":\"curl did not get it from the mirror\"}"; fi; ` +
	`echo "{\"event\":\"complete\",\"oid\":\"$o\",$r}"; done`

// redirect has git ask for one address in place of another.
type redirect struct{ to, from string }

func (x *Index) redirects(base string) []redirect {
	var all []redirect
	for _, e := range x.Entries() {
		for _, remote := range e.Remotes {
			repository, _ := splitGitList(e.Name())
			all = append(all, redirect{base + "/" + repository, remote})
		}
	}
	return all
}

// GitConfig returns the settings that send git to the mirror at base, as a file
// of git's, or "" if the mirror holds no git source.
func (x *Index) GitConfig(base string) string {
	quote := func(text string) string { return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"` }
	var out strings.Builder
	for _, r := range x.redirects(base) {
		fmt.Fprintf(&out, "[url %s]\n\tinsteadOf = %s\n", quote(r.to), quote(r.from))
	}
	// From a folder, git-lfs copies objects by itself.
	if !strings.HasPrefix(base, "file:") && slices.ContainsFunc(x.Entries(), (*Entry).isLFSObject) {
		fmt.Fprintf(&out, "[lfs %s]\n\tstandalonetransferagent = vendorer\n", quote(base+"/"))
		fmt.Fprintf(&out, "[lfs \"customtransfer.vendorer\"]\n\tpath = sh\n\targs = %s\n", quote("-c '"+lfsAgent+"'"))
	}
	return out.String()
}

func (e *Entry) isLFSObject() bool {
	return e.IsGit() && strings.Contains(e.URL, "/"+fetch.LFSObjectsDir)
}

// gitFlags returns the flags that send git to the mirror at base. template is a
// folder that holds the GitConfig. The variables say the same with no file, to
// Bazel 7 and to rules that run git themselves.
func (x *Index) gitFlags(base, template string) []string {
	redirects := x.redirects(base)
	if len(redirects) == 0 {
		return nil
	}
	flags := []string{"--repo_env=GIT_TEMPLATE_DIR=" + filepath.ToSlash(template)}
	for i, r := range redirects {
		flags = append(flags,
			fmt.Sprintf("--repo_env=GIT_CONFIG_KEY_%d=url.%s.insteadOf", i, r.to),
			fmt.Sprintf("--repo_env=GIT_CONFIG_VALUE_%d=%s", i, r.from))
	}
	return append(flags, "--repo_env=GIT_CONFIG_COUNT="+strconv.Itoa(len(redirects)))
}

// GitTemplate returns a folder in the mirror that holds the GitConfig for an endpoint,
// which it writes if need be. It returns "" for a bucket, or if it cannot write.
func (m *Mirror) GitTemplate(ctx context.Context, endpoint Endpoint) string {
	folder, ok := m.Store.(*store.Folder)
	config := []byte(m.Index().GitConfig(endpoint.URL))
	if !ok || len(config) == 0 {
		return ""
	}
	dir := servedTemplates + "/" + fetch.SHA256([]byte(endpoint.URL)).Hex()[:12]
	key := dir + "/" + GitTemplateFile
	if old, _ := store.ReadFile(ctx, folder, key); !bytes.Equal(old, config) { // it may be new
		w, err := m.NewWriter(func(string) {})
		if err != nil {
			return ""
		}
		defer w.Close()
		if w.write(ctx, key, config) != nil {
			return ""
		}
	}
	return folder.Path(dir)
}

// updateLocalTemplate writes the GitConfig for use with no server, if there is any.
func (w *Writer) updateLocalTemplate(ctx context.Context, folder *store.Folder, index *Index) error {
	config := index.GitConfig(FileURL(folder.Path("")))
	if config == "" {
		return nil
	}
	return w.update(ctx, localTemplate+"/"+GitTemplateFile, []byte(config))
}
