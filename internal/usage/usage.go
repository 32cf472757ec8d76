// Package usage has the error for a request that names something wrongly. The command
// exits with its own code for that, and points to its help.
package usage

import "fmt"

// Error is a request that names something wrongly.
type Error struct{ Message string }

func (e *Error) Error() string { return e.Message }

// Errorf returns an *Error.
func Errorf(format string, args ...any) error { return &Error{fmt.Sprintf(format, args...)} }
