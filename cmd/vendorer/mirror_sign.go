package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"vendorer/internal/mirror/bundle"
	"vendorer/internal/mirror/bundle/signature"
	"vendorer/internal/process"
	"vendorer/internal/process/environ"
)

// signaturePath returns where the signature of a bundle is, or "" if the flag that
// calls for one is not given.
func signaturePath(c *cli.Context, flag, bundlePath string) (string, error) {
	switch {
	case !c.IsSet(flag):
		for _, dependent := range []string{"signature", "signer"} {
			if c.IsSet(dependent) {
				return "", usagef("--%s goes with --%s", dependent, flag)
			}
		}
		return "", nil
	case c.String(flag) == "": // as from an unset variable, which must not turn the check off
		return "", usagef("--%s needs a file", flag)
	case c.IsSet("signer") && c.String("signer") == "":
		return "", usagef("--signer needs a name")
	case bundlePath != "" && c.String("signature") == bundlePath, c.String("signature") == standardStream:
		return "", usagef("--signature needs a file of its own")
	case c.String("signature") != "":
		return c.String("signature"), nil
	case bundlePath == standardStream:
		return "", usagef("a bundle named - has no signature beside it; name that with --signature=FILE")
	}
	return bundlePath + signature.Suffix, nil
}

// signed returns a function that does as export does, and then writes the
// signature of that to path. The caller closes keys.
func signed(c *cli.Context, keys *signature.Keyring, path string, export func(io.Writer) error) (func(io.Writer) error, error) {
	key, err := keys.Key(c.Context, c.String("sign_key"))
	if err != nil {
		return nil, fmt.Errorf("--sign_key: %w", err)
	}
	return func(out io.Writer) error {
		text, err := signature.Sign(key, func(message io.Writer) error { return export(io.MultiWriter(out, message)) })
		if err != nil {
			return err
		}
		return bundle.WriteFile(path, func(out io.Writer) error {
			_, err := out.Write(text)
			return err
		})
	}, nil
}

// askPassphrase asks on the terminal, or through the program in SSH_ASKPASS if there
// is no terminal or SSH_ASKPASS_REQUIRE says so.
func (a *app) askPassphrase(ctx context.Context, path string) ([]byte, error) {
	prompt := fmt.Sprintf("Enter passphrase for %s: ", printable(path))
	program, require := environ.Get(a.env, "SSH_ASKPASS"), environ.Get(a.env, "SSH_ASKPASS_REQUIRE")
	if require == "never" {
		program = ""
	}
	if program == "" || require != "force" && require != "prefer" {
		name := "/dev/tty"
		if runtime.GOOS == "windows" {
			name = "CONIN$"
		}
		if terminal, err := os.OpenFile(name, os.O_RDWR, 0); err == nil {
			defer terminal.Close()
			fmt.Fprint(a.console, prompt)
			defer fmt.Fprintln(a.console)
			return readHidden(ctx, int(terminal.Fd()))
		}
	}
	if program == "" {
		return nil, fmt.Errorf("%s has a passphrase, and there is no terminal to ask on; add the key to the agent with ssh-add, or set SSH_ASKPASS", path)
	}
	command := process.Command(ctx, program, prompt)
	command.Env = a.env
	answer, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("asking SSH_ASKPASS for the passphrase of %s: %w", path, err)
	}
	return bytes.TrimRight(answer, "\r\n"), nil
}

// readHidden reads a line from a terminal with no echo, which Ctrl-C turns on again.
func readHidden(ctx context.Context, terminal int) ([]byte, error) {
	state, err := term.GetState(terminal)
	if err != nil {
		return nil, err
	}
	var line []byte
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = term.ReadPassword(terminal)
		done <- err
	}()
	select {
	case err := <-done:
		return line, err
	case <-ctx.Done():
		return nil, errors.Join(ctx.Err(), term.Restore(terminal, state))
	}
}

// allowedSignature returns the signature at path if --allowed_signers allows its
// key, and the signer's name.
func allowedSignature(c *cli.Context, path string) (*signature.Signature, string, error) {
	signers, err := signature.ReadSigners(c.String("allowed_signers"))
	if err != nil {
		return nil, "", fmt.Errorf("--allowed_signers: %w", err)
	}
	found, err := signature.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, "", fmt.Errorf("it is not signed: there is no %s; export it with --sign_key and carry both files, or name the signature with --signature", path)
	} else if err != nil {
		return nil, "", err
	}
	name, err := signers.Allow(found, c.String("signer"), time.Now())
	return found, name, err
}
