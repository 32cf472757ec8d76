package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing/fstest"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
)

// webRoot is a folder that is served at url: a registry in registry, and its
// archives in archives.
type webRoot struct{ dir, url string }

// publishBuiltins publishes an empty module for each that a release asks for.
func (w webRoot) publishBuiltins(version string) error {
	found, _, err := release.Lookup(version)
	errs := []error{err, writeFile(filepath.Join(w.dir, "registry", "bazel_registry.json"), "{}\n")}
	for _, dep := range append(found.BuiltinDeps, release.Dep{Name: "platforms", Version: "0.0.7"}) {
		files := fstest.MapFS{"BUILD": {}}
		if dep.Name == "buildozer" {
			files["buildozer_binary.bzl"] = &fstest.MapFile{Data: []byte(`_empty = repository_rule(lambda ctx: ctx.file("BUILD"))
buildozer_binary = module_extension(lambda ctx: _empty(name = "buildozer_binary"))
`)}
		}
		_, err := w.publish(dep.Name, dep.Version, files, fstest.MapFS{}, fstest.MapFS{})
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// publishFolder publishes each folder NAME@VERSION of src as a module, with the
// -p1 patches of NAME@VERSION.patches and the files of NAME@VERSION.overlay. Any
// other folder NAME only becomes archives/NAME.tar.gz. All archives have the
// prefix "p". For each, the variable NAME_VERSION or NAME, with "_" for any
// other sign, is set to its integrity.
func (w webRoot) publishFolder(src string, setenv func(name, value string)) error {
	folders, _ := os.ReadDir(src) // a script need have none
	for _, folder := range folders {
		at := filepath.Join(src, folder.Name())
		if strings.HasSuffix(at, ".patches") || strings.HasSuffix(at, ".overlay") {
			continue
		}
		var integrity fetch.Integrity
		var err error
		if name, version, ok := strings.Cut(folder.Name(), "@"); ok {
			integrity, err = w.publish(name, version, os.DirFS(at), os.DirFS(at+".patches"), os.DirFS(at+".overlay"))
		} else {
			integrity, err = w.writeArchive(name, os.DirFS(at))
		}
		if err != nil {
			return err
		}
		setenv(regexp.MustCompile(`\W`).ReplaceAllString(folder.Name(), "_"), integrity.String())
	}
	return nil
}

// publish adds one version of a module. Its MODULE.bazel, if files has none,
// only names it.
func (w webRoot) publish(name, version string, files, patches, overlay fs.FS) (fetch.Integrity, error) {
	entry := filepath.Join(w.dir, "registry", "modules", name, version)
	module, err := fs.ReadFile(files, "MODULE.bazel")
	if err != nil {
		module = fmt.Appendf(nil, "module(name = %q, version = %q)\n", name, version)
	}
	integrity, err := w.writeArchive(name+"-"+version, files)
	source := struct {
		URL         string            `json:"url"`
		Integrity   fetch.Integrity   `json:"integrity"`
		StripPrefix string            `json:"strip_prefix"`
		Patches     map[string]string `json:"patches,omitempty"`
		PatchStrip  int               `json:"patch_strip"`
		Overlay     map[string]string `json:"overlay,omitempty"`
	}{URL: w.url + "/archives/" + name + "-" + version + ".tar.gz", Integrity: integrity, StripPrefix: "p", PatchStrip: 1}
	errs := []error{err, writeFile(filepath.Join(entry, "MODULE.bazel"), string(module))}
	source.Patches, err = copyHashed(patches, filepath.Join(entry, "patches"))
	errs = append(errs, err)
	source.Overlay, err = copyHashed(overlay, filepath.Join(entry, "overlay"))
	encoded, encodeErr := json.MarshalIndent(source, "", "  ")
	errs = append(errs, err, encodeErr, writeFile(filepath.Join(entry, "source.json"), string(encoded)+"\n"), writeMetadata(filepath.Dir(entry)))
	return integrity, errors.Join(errs...)
}

func writeMetadata(module string) error {
	folders, err := os.ReadDir(module)
	var versions []string
	for _, folder := range folders {
		if folder.IsDir() {
			versions = append(versions, `"`+folder.Name()+`"`)
		}
	}
	return errors.Join(err, writeFile(filepath.Join(module, "metadata.json"), `{"versions": [`+strings.Join(versions, ", ")+`], "yanked_versions": {}}`+"\n"))
}

// copyHashed copies files, which need not exist, and returns their integrities by path.
func copyHashed(files fs.FS, dest string) (map[string]string, error) {
	hashes := map[string]string{}
	err := fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(files, path)
		hashes[path] = fetch.SHA256(data).String()
		return errors.Join(err, writeFile(filepath.Join(dest, path), string(data)))
	})
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return hashes, err
}

func (w webRoot) writeArchive(name string, files fs.FS) (fetch.Integrity, error) {
	var packed bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	archive := tar.NewWriter(zipper)
	err := fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		header := &tar.Header{Name: "p/" + path, Mode: int64(info.Mode().Perm() | 0o600)}
		var data []byte
		switch {
		case entry.IsDir():
			header.Typeflag, header.Mode = tar.TypeDir, 0o755
		case entry.Type() == fs.ModeSymlink:
			header.Typeflag = tar.TypeSymlink
			header.Linkname, err = fs.ReadLink(files, path)
		default:
			data, err = fs.ReadFile(files, path)
			header.Size = int64(len(data))
		}
		err = errors.Join(err, archive.WriteHeader(header))
		_, writeErr := archive.Write(data)
		return errors.Join(err, writeErr)
	})
	err = errors.Join(err, archive.Close(), zipper.Close())
	return fetch.SHA256(packed.Bytes()), errors.Join(err, writeFile(filepath.Join(w.dir, "archives", name+".tar.gz"), packed.String()))
}
