package bazelrc

import (
	"bufio"
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

// registriesOfBazel returns the values of --registry in the order in which
// Bazel applies them, from its build events.
func registriesOfBazel(t *testing.T, events string) []string {
	data, err := os.ReadFile(events)
	if err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewScanner(bytes.NewReader(data))
	lines.Buffer(nil, len(data)+1)
	for lines.Scan() {
		var event struct{ OptionsParsed struct{ CmdLine []string } }
		if err := json.Unmarshal(lines.Bytes(), &event); err != nil {
			t.Fatal(err)
		}
		var registries []string
		for _, option := range event.OptionsParsed.CmdLine {
			if value, ok := strings.CutPrefix(option, "--registry="); ok {
				registries = append(registries, value)
			}
		}
		if len(event.OptionsParsed.CmdLine) > 0 {
			return registries
		}
	}
	t.Fatalf("no command line among the events:\n%s", data)
	return nil
}

func TestRealBazelReadsTheSame(t *testing.T) {
	world := realtest.World(t)
	// Bazel is slow to start, so all cases go into one file.
	all := rcCase{files: map[string]string{}, args: "--config y --registry=last"}
	for _, c := range orderCases() {
		all.rc += c.rc + "\n\n"
		maps.Copy(all.files, c.files)
	}
	texts := []string{"a b", " a ", `it's`, `"a"`, "a#b", "#", `a\`, `a\\b\n`, "a\tb", "a\rb", `$HOME %workspace% ~ * ;`, `'"\#`}
	for _, text := range texts {
		quoted, err := Quote("--registry=" + text)
		if err != nil {
			t.Fatal(err)
		}
		all.rc += "build " + quoted + "\n"
	}
	dir, events := t.TempDir(), filepath.Join(t.TempDir(), "events.json")
	all.write(t, dir)
	// The build stops at this error, before any of the registries is asked.
	writeFile(t, filepath.Join(dir, "MODULE.bazel"), "stop here")

	result := world.Bazel(t, dir, "build", append(strings.Fields(all.args), "--build_event_json_file="+events)...)
	if !strings.Contains(result.Stderr, "MODULE.bazel") {
		t.Fatalf("Bazel stopped early:\n%s", result.Stderr)
	}
	options, err := all.run(dir, testFlags())
	if err != nil {
		t.Fatal(err)
	}
	theirs := registriesOfBazel(t, events)
	if ours := values(options); !slices.Equal(ours, theirs) {
		t.Errorf("Bazel reads\n%q\nwe read\n%q", theirs, ours)
	}
	if !strings.Contains(strings.Join(theirs, "\n"), strings.Join(texts, "\n")) {
		t.Errorf("Bazel reads\n%q\nwhich lacks the quoted texts\n%q", theirs, texts)
	}
}

// A switch that was taken to have a value would swallow the flag after it.
func TestRealSwitchesTakeNoValue(t *testing.T) {
	realtest.World(t)
	list := realtest.Run(t, t.TempDir(), "bazel", "--batch", "--output_base="+t.TempDir(), "help", "completion").Must(t)
	flags := regexp.MustCompile(`(?m)^--(\w+)([=\n])`).FindAllStringSubmatch(list, -1)
	if !slices.ContainsFunc(flags, func(m []string) bool { return m[1] == "keep_going" }) {
		t.Fatal("Bazel's list of flags was not understood")
	}
	for _, m := range flags {
		if m[2] != "=" && passesFlagsOn(m[1]) {
			t.Errorf("--%s takes no value", m[1])
		}
	}
}
