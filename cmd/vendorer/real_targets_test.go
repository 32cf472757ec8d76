package main

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/tools/txtar"

	"vendorer/internal/realtest"
)

// TestRealRoutes takes each route by which a build comes to need a repo: see
// testdata/routes. Plain Bazel and sync are held to one list of downloads.
func TestRealRoutes(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	for _, c := range []struct {
		name, release string
		fixtures      []string
		// The workspace has Bazel's defaults. With them, plain Bazel 7 wants
		// archives that the world cannot imitate, as their checksums are built in.
		defaults bool
	}{
		{"7.7.1", "7.7.1", []string{"common"}, false},
		{"8.7.0", "8.7.0", []string{"common", "since8"}, false},
		{"9.0.0", "9.0.0", []string{"common", "since8"}, false},
		{"defaults", "7.7.1", []string{"common"}, true},
		{"workspace", "7.7.1", []string{"common", "workspace7"}, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			world := publishRoutes(t, c.fixtures...)
			workspace := func(t *testing.T) string {
				dir := world.Workspace(t, c.release)
				if c.defaults {
					check(t, os.Remove(filepath.Join(dir, ".bazelrc")))
				}
				appendFiles(t, world.fixture, "ws/", dir)
				return dir
			}
			if !c.defaults {
				t.Run("bazel", func(t *testing.T) {
					online := world.Online(t)
					buildRoutes(t, online, workspace(t))
					world.checkDownloads(t, "Bazel", online.Requests(t))
				})
			}
			t.Run("vendorer", func(t *testing.T) {
				dir, online := workspace(t), world.Online(t)
				online.Run(t, dir, "vendorer", "sync", "--nobazel", "--strict", "--config=a", "--config=b").Must(t)
				world.checkDownloads(t, "sync", online.Requests(t))
				online.Close(t)

				moved, offline := filepath.Join(t.TempDir(), "moved"), world.Offline(t)
				check(t, os.Rename(dir, moved))
				defer func() { // also if a command fails, as this tells why
					if requests := offline.Requests(t); len(requests) > 0 {
						t.Errorf("the moved workspace asked for %q", requests)
					}
				}()
				offline.Run(t, moved, "vendorer", "verify", "--strict").Must(t)
				buildRoutes(t, offline, moved)
				offline.Run(t, moved, "vendorer", "verify", "--strict").Must(t)
			})
		})
	}
}

// buildRoutes runs the commands that together take every route.
func buildRoutes(t *testing.T, network *realtest.Network, dir string) {
	t.Helper()
	network.Bazel(t, dir, "build", "--config=a", "//...").Must(t)
	network.Bazel(t, dir, "test", "--config=b", "//...").Must(t)
	if got, want := network.Bazel(t, dir, "run", "//wildcard:print").Must(t), "curl\nspoke\ntoolchain_platform\n"; got != want {
		t.Errorf("the program printed %q, want %q", got, want)
	}
}

// routesWorld is a world in which fixtures of testdata/routes are published.
type routesWorld struct {
	realtest.Internet
	fixture []txtar.File
	needed  []string // the HOST/PATH of each download that a build needs
}

const (
	modulesHost   = "files.example" // where make-internet keeps modules' archives too
	downloadsHost = "downloads.example"
)

// publishRoutes publishes the modules in the fixtures' folder src, and an archive for
// each name in their file routes and for its decoy. An archive holds the folder
// download, and its own name in name.txt.
func publishRoutes(t *testing.T, fixtures ...string) routesWorld {
	t.Helper()
	world, dir := routesWorld{Internet: realtest.NewInternet(t)}, t.TempDir()
	for _, name := range fixtures {
		archive, err := txtar.ParseFile(filepath.Join("testdata", "routes", name+".txtar"))
		check(t, err)
		world.fixture = append(world.fixture, archive.Files...)
	}
	var routes []string
	content := fstest.MapFS{}
	for _, file := range world.fixture {
		if name, ok := strings.CutPrefix(file.Name, "download/"); ok {
			content[name] = &fstest.MapFile{Data: file.Data}
		} else if file.Name == "routes" {
			routes = append(routes, strings.Fields(string(file.Data))...)
		} else if file.Name == "other_downloads" {
			world.needed = append(world.needed, strings.Fields(string(file.Data))...)
		}
	}

	downloads, sums := webRoot{dir: filepath.Join(world.WWW, downloadsHost)}, map[string]string{}
	for _, route := range routes {
		world.needed = append(world.needed, downloadsHost+"/archives/"+route+".tar.gz")
		for _, name := range []string{route, "not_" + route} {
			content["name.txt"] = &fstest.MapFile{Data: []byte(name + "\n")}
			integrity, err := downloads.writeArchive(name, content)
			check(t, err)
			sums[name] = integrity.String()
		}
	}
	index, err := json.Marshal(sums)
	appendFiles(t, world.fixture, "src/", dir)
	modules := webRoot{filepath.Join(world.WWW, modulesHost), "https://" + modulesHost}
	check(t, errors.Join(err,
		writeFile(filepath.Join(downloads.dir, "sums.json"), string(index)),
		writeFile(filepath.Join(dir, "kit@1.0", "sums.json"), string(index)),
		os.Symlink(world.Registry, filepath.Join(modules.dir, "registry")),
		modules.publishFolder(dir, func(string, string) {}),
	))
	return world
}

// appendFiles appends the files whose names have a prefix to those in dir.
func appendFiles(t testing.TB, files []txtar.File, prefix, dir string) {
	t.Helper()
	for _, file := range files {
		if name, ok := strings.CutPrefix(file.Name, prefix); ok {
			check(t, appendLine(filepath.Join(dir, name), strings.TrimSuffix(string(file.Data), "\n")))
		}
	}
}

// checkDownloads wants the needed downloads and no other. Registry files and modules
// do not count, as sync takes every module.
func (w routesWorld) checkDownloads(t *testing.T, who string, requests []string) {
	t.Helper()
	for _, place := range w.needed {
		if !slices.Contains(requests, place) {
			t.Errorf("%s did not ask for %s", who, place)
		}
	}
	for _, place := range requests {
		host, _, _ := strings.Cut(place, "/")
		if host != modulesHost && host != filepath.Base(w.Registry) && !slices.Contains(w.needed, place) {
			t.Errorf("%s asked for %s, which no build needs", who, place)
		}
	}
}
