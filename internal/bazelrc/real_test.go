package bazelrc

import (
	"bufio"
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

// registriesOfBazel returns the values of --registry in the order in which
// Bazel applies them, from the canonical command line of its build events.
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
	dir, events := t.TempDir(), filepath.Join(t.TempDir(), "events.json")
	// The build stops at this error, before any of the registries is asked.
	writeFile(t, filepath.Join(dir, "MODULE.bazel"), "stop here")
	bazel := world.Server(t, dir)

	quoting := rcCase{name: "Quote"}
	var texts []string
	for _, text := range []string{"a b", " a ", `it's`, `"a"`, "a#b", "#", `a\`, `a\\b\n`, "a\tb", "a\rb", `$HOME %workspace% ~ * ;`, `'"\#`} {
		quoted, err := Quote("--registry=" + text)
		if err != nil {
			t.Fatal(err)
		}
		quoting.rc += "build " + quoted + "\n"
		texts = append(texts, text)
	}
	quoting.want = strings.Join(texts, "|")

	for _, c := range append(orderCases(), quoting) {
		c.write(t, dir)
		os.Remove(events)
		result := bazel("build", append(strings.Fields(c.args), "--build_event_json_file="+events)...)
		if !strings.Contains(result.Stderr, "MODULE.bazel") {
			t.Fatalf("%s: Bazel stopped early:\n%s", c.name, result.Stderr)
		}
		if got := strings.Join(registriesOfBazel(t, events), "|"); got != c.want {
			t.Errorf("%s: Bazel reads %q, we read %q", c.name, got, c.want)
		}
	}

	// A switch that was taken to have a value would swallow the flag after it.
	flags := regexp.MustCompile(`(?m)^--(\w+)([=\n])`).FindAllStringSubmatch(bazel("help", "completion").Must(t), -1)
	if !slices.ContainsFunc(flags, func(m []string) bool { return m[1] == "keep_going" }) {
		t.Fatal("Bazel's list of flags was not understood")
	}
	for _, m := range flags {
		if m[2] != "=" && passesFlagsOn(m[1]) {
			t.Errorf("--%s takes no value", m[1])
		}
	}
}
