package starlarkedit

import (
	"testing"

	"github.com/bazelbuild/buildtools/build"
)

func TestEditsKeepEveryOtherByte(t *testing.T) {
	appendItem := func(f *File, call *build.CallExpr) []Edit { return f.AppendItems(call.List, call.End, "z") }
	removeFirst := func(f *File, call *build.CallExpr) []Edit { return f.RemoveItem(call.List, 0) }
	for _, c := range []struct {
		before, want string
		edit         func(*File, *build.CallExpr) []Edit
	}{
		{"f()", "f(z)", appendItem},
		{"\uFEFFf(\r\n  a,\r\n)\r\n# é\n", "\uFEFFf(\r\n  a,\r\n  z,\r\n)\r\n# é\n", appendItem},
		{"f(\r  a  # why\r)\r", "f(\r  a,  # why\r  z\r)\r", appendItem},
		{"f(\n  a\r,\n)\n", "f(\n  a\r,\n  z,\n)\n", appendItem},
		{"f(\r\r\n  a,\r\r\n  b,\r\r\n)", "f(\r\r\n  b,\r\r\n)", removeFirst},
		{"f(a  # why\n  , b)", "f(  # why\n   b)", removeFirst},
	} {
		f, err := Parse("file", []byte(c.before))
		if err != nil {
			t.Fatalf("%q: %v", c.before, err)
		}
		if got := string(f.Apply(c.edit(f, f.Syntax.Stmt[0].(*build.CallExpr))...)); got != c.want {
			t.Errorf("%q: got %q, want %q", c.before, got, c.want)
		}
	}
}
