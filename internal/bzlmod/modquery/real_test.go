package modquery

import (
	"flag"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"vendorer/internal/realtest"
)

var record = flag.Bool("record", false, "ask Bazel for each answer that testdata/answers.txtar lacks")

// rulePlace is the one thing that we cannot print as Bazel does.
var rulePlace = regexp.MustCompile(`(defined at \(most recent call last\):\n#   ).*`)

func portable(answer, dir string) string {
	return rulePlace.ReplaceAllString(strings.ReplaceAll(answer, dir, "WORKSPACE"), "${1}PLACE")
}

// TestRealAnswers checks that the recorded answers are Bazel's. Bazel is slow
// to start, so it is asked only some.
func TestRealAnswers(t *testing.T) {
	world := realtest.World(t)
	dir, answers := writeWorkspace(t), readArchive(t, "answers.txtar")
	for i, query := range answers.Files {
		if *record && len(query.Data) > 0 || !*record && i%31 != 1 {
			continue
		}
		result := world.Bazel(t, dir, "mod", strings.Split(query.Name, " ")...)
		answer := portable(result.Stdout, dir)
		if result.Err != nil {
			t.Logf("%s: %s", query.Name, result.Stderr)
			answer = refused
		}
		if !*record && answer != string(query.Data) {
			t.Errorf("%s: Bazel prints\n%s\nbut the record has\n%s", query.Name, answer, query.Data)
		}
		if answers.Files[i].Data = []byte(answer); *record {
			if err := os.WriteFile("testdata/answers.txtar", txtar.Format(answers), 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
}
