package record

import (
	"strings"
	"testing"
)

func TestSameOnAnyMachine(t *testing.T) {
	const old = `{"format": 1, "extension": "e", "generates": ["r"], "repos": {"r": {"kind": "fed", "refers": ["@x"], "downloads": [{"urls": ["https://h/f?key=abc"]}]}}}`
	fresh := strings.NewReplacer(`"format": 1`, `"format": 2, "tags": "c"`, `"refers": ["@x"], `, "", "abc", "REDACTED").Replace(old)
	if !SameOnAnyMachine([]byte(old), []byte(fresh)) {
		t.Error("a record of format 1 differs from the same one of format 2")
	}
	for _, stored := range []string{strings.Replace(old, "h/f", "h/g", 1), strings.Replace(fresh, `"c"`, `"d"`, 1), ""} {
		if SameOnAnyMachine([]byte(stored), []byte(fresh)) {
			t.Errorf("no difference is seen in %q", stored)
		}
	}
}
