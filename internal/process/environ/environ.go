// Package environ reads an environment given as NAME=VALUE entries, as from
// os.Environ. Nothing below cmd reads the process's own.
package environ

import (
	"runtime"
	"slices"
	"strings"
)

// Lookup returns the last value of a variable. Windows ignores the case of names.
func Lookup(env []string, name string) (value string, set bool) {
	for _, entry := range slices.Backward(env) {
		key, value, found := strings.Cut(entry, "=")
		if found && (key == name || runtime.GOOS == "windows" && strings.EqualFold(key, name)) {
			return value, true
		}
	}
	return "", false
}

// Get is Lookup, with "" for a variable that is not set.
func Get(env []string, name string) string {
	value, _ := Lookup(env, name)
	return value
}
