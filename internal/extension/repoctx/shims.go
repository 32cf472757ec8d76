package repoctx

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// standardPrograms maps the programs that come with the platform's OS, and with no
// other, to the exit code of their stand-ins. Those that only touch up a file
// succeed, and those that look for Xcode find none.
func (p Platform) standardPrograms() map[string]int {
	if p.OS != "macos" || Host().OS == p.OS {
		return nil
	}
	return map[string]int{"codesign": 0, "install_name_tool": 0, "xattr": 0, "xcode-select": 1, "xcrun": 1}
}

// needShims writes the stand-ins, once.
func (m *Machine) needShims() error {
	m.shimsOnce.Do(func() { m.shimsErr = m.writeShims() })
	return m.shimsErr
}

func (m *Machine) writeShims() error {
	uname := "case \"${0##*/}${1+ }$*\" in\n"
	for question, answer := range m.Platform.answers() { // neither is a user's text
		uname += fmt.Sprintf("'%s') echo '%s';;\n", question, answer)
	}
	uname += "*) echo unknown;;\nesac"
	scripts := map[string]string{"uname": uname, "arch": uname}
	for name, code := range m.Platform.standardPrograms() {
		scripts[name] = fmt.Sprint("exit ", code)
	}
	err := os.MkdirAll(m.Shims, 0o777)
	for name, script := range scripts {
		err = errors.Join(err, os.WriteFile(filepath.Join(m.Shims, name), []byte("#!/bin/sh\n"+script+"\n"), 0o755))
	}
	return err
}
