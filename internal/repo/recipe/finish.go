package recipe

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/lfs"
	"vendorer/internal/phrase"
	"vendorer/symlink"
)

// finish makes the repo's links portable, and lists its files.
func (j *job) finish(ctx context.Context) (*Made, error) {
	files, small, stamp, err := filetree.ListAndPick(ctx, j.dir, lfs.HasPointerSize)
	if err != nil {
		return nil, err
	}
	var absolute []string
	for _, file := range files {
		if file.Kind == filetree.Special {
			return nil, fmt.Errorf("patch_cmds left %s, which is neither a file nor a link; have them remove it", file.Path)
		}
		if file.Kind == filetree.Link && filepath.IsAbs(file.Target) {
			absolute = append(absolute, file.Path)
		}
	}
	if len(absolute) > 0 {
		if err := j.rewriteLinks(ctx, absolute); err != nil {
			return nil, err
		}
		if files, stamp, err = filetree.List(ctx, j.dir); err != nil {
			return nil, err
		}
	}
	if !j.ranProgram {
		j.reuseSums(files)
	}
	if err := filetree.Hash(ctx, j.dir, files); err != nil {
		return nil, err
	}
	if j.ranProgram {
		j.warnOfOwnPath(files)
	}
	made := &Made{Dir: j.dir, Recipe: j.steps, Files: files, Stamp: stamp, pointers: map[filetree.Sum]bool{}}
	for _, path := range lfs.Pointers(j.dir, small) {
		file, _ := filetree.Find(files, path)
		made.pointers[file.Sum] = true
	}
	return made, nil
}

// Pointers returns the paths of the Git LFS pointers among Files.
func (m *Made) Pointers() (paths []string) {
	if m.pointers == nil {
		return lfs.Pointers(m.Dir, m.Files)
	}
	for _, file := range m.Files {
		if m.pointers[file.Sum] {
			paths = append(paths, file.Path)
		}
	}
	return paths
}

// warnOfOwnPath warns of files into which a program wrote the path of the folder
// that it ran in. Under Bazel that folder stays; here it is moved.
func (j *job) warnOfOwnPath(files []filetree.Entry) {
	const largest = 16 << 20
	pristine := make(map[filetree.Sum]bool, len(j.extracted))
	for _, file := range j.extracted {
		pristine[file.SHA256] = true
	}
	var holding []string
	for _, file := range files {
		if !file.IsFile() || pristine[file.Sum] {
			continue
		}
		path := filepath.Join(j.dir, file.Path)
		if info, err := os.Stat(path); err == nil && info.Size() <= largest {
			if data, _ := os.ReadFile(path); bytes.Contains(data, []byte(j.dir)) { // it was read just now
				holding = append(holding, file.Path)
			}
		}
	}
	if len(holding) > 0 {
		j.warn(fmt.Sprintf("patch_cmds wrote the path of a temporary folder into %s; have them write a relative one, or run: vendorer ignore @@%s", phrase.SomeOf(holding), j.name))
	}
}

func (j *job) rewriteLinks(ctx context.Context, links []string) error {
	_, err := symlink.Rewrite(ctx, j.dir, symlink.Options{
		Name: j.name, Links: links, ExternalRoots: []string{filepath.Dir(j.dir)},
		Workspace: j.Workspace, ThroughMain: j.Release.LinksThroughMain, Warn: j.warn,
	})
	return err
}

// reuseSums gives files the sums taken during extraction. If one of those
// files is not where it was put, the file system has merged or respelled
// names, and no sum can be trusted to belong to its name.
func (j *job) reuseSums(files []filetree.Entry) {
	rest := files
	for _, extracted := range j.extracted {
		path := j.prefix + extracted.Path
		if extracted.Link != "" || j.touched[path] {
			continue
		}
		for len(rest) > 0 && rest[0].Path < path {
			rest = rest[1:]
		}
		if len(rest) == 0 || rest[0].Path != path || !rest[0].IsFile() {
			for i := range files {
				files[i].Sum = filetree.Sum{}
			}
			return
		}
		rest[0].Sum = extracted.SHA256
	}
}
