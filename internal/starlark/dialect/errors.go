package dialect

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"go.starlark.net/resolve"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// Error is a fault in a Starlark file.
type Error struct {
	Pos     syntax.Position
	Message string
	Stack   starlark.CallStack // outermost first; empty if nothing ran
	cause   error
}

// Error returns the place and the message. The calls that led there, if any,
// follow on lines of their own.
func (e *Error) Error() string {
	var text strings.Builder
	if e.Pos.IsValid() {
		text.WriteString(e.Pos.String() + ": ")
	}
	text.WriteString(e.Message)
	if len(e.Stack) > 1 {
		text.WriteString("\n" + strings.TrimSuffix(e.Stack.String(), "\n"))
	}
	return text.String()
}

// Unwrap returns the error of the built-in function or load that failed.
func (e *Error) Unwrap() error { return e.cause }

// Summary returns an error without the loads and calls that led to it: its innermost
// place and message, and the line of the outermost file that it came from.
func Summary(err error) string {
	outer, ok := errors.AsType[*Error](err)
	if !ok {
		return err.Error()
	}
	inner := outer
	for next, ok := errors.AsType[*Error](inner.cause); ok; next, ok = errors.AsType[*Error](inner.cause) {
		inner = next
	}
	context, _, _ := strings.Cut(err.Error(), outer.Error())
	text, start := context+(&Error{Pos: inner.Pos, Message: inner.Message}).Error(), outer.Pos
	if len(outer.Stack) > 0 {
		start = outer.Stack[0].Pos
	}
	if start.IsValid() && start.Filename() != inner.Pos.Filename() {
		text += "\nfrom " + start.String()
	}
	return text
}

func errorAt(pos syntax.Position, format string, args ...any) *Error {
	return &Error{Pos: pos, Message: fmt.Sprintf(format, args...)}
}

// located turns the parser's and the resolver's errors into an *Error.
func located(err error) error {
	if parse, ok := errors.AsType[syntax.Error](err); ok {
		return errorAt(parse.Pos, "syntax error: %s", parse.Msg)
	}
	if list, ok := errors.AsType[resolve.ErrorList](err); ok {
		return errorAt(list[0].Pos, "%s", list[0].Msg)
	}
	return err
}

// guarded runs Starlark code and explains its failure. The library panics on
// some odd mixes of types, and one such file must not end the program.
func guarded[T any](ctx context.Context, thread *starlark.Thread, run func() (T, error)) (result T, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = &Error{Message: fmt.Sprintf("the Starlark interpreter failed: %v", fault)}
		}
	}()
	if result, err = run(); err != nil {
		err = failure(ctx, thread, err)
	}
	return result, err
}

// failure explains why a run ended early.
func failure(ctx context.Context, thread *starlark.Thread, err error) error {
	eval, ok := errors.AsType[*starlark.EvalError](err)
	if !ok {
		return err
	}
	fault := &Error{Message: eval.Msg, cause: eval.Unwrap()}
	for _, frame := range eval.CallStack {
		if frame.Pos.Line > 0 { // built-in functions have no line
			fault.Stack, fault.Pos = append(fault.Stack, frame), frame.Pos
		}
	}
	if exceeded := meterOf(thread).exceeded; exceeded != nil {
		fault.Message, fault.cause = exceeded.Error(), exceeded
	} else if ctx.Err() != nil {
		fault.Message, fault.cause = context.Cause(ctx).Error(), ctx.Err()
	}
	return fault
}
