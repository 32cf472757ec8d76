package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/bundle"
	"vendorer/internal/mirror/bundle/signature"
	"vendorer/internal/process/environ"
)

// standardStream stands for standard input or output in place of a bundle's name.
const standardStream = "-"

func (a *app) mirrorExportCommand() *cli.Command {
	return &cli.Command{
		Name:      "export",
		Usage:     "write a mirror as one file, to carry across",
		ArgsUsage: "DIR FILE",
		Description: "Checks each file as it goes. A FILE of - is standard output.\n\n" +
			examples("vendorer mirror export mirror monday.bundle", "vendorer mirror export mirror friday.bundle --since=monday.bundle",
				"vendorer mirror export mirror monday.bundle --sign_key ~/.ssh/id_ed25519"),
		Flags: storeFlags(append(someLimitFlags(limits.ArchiveEntriesFlag, limits.RegistryFileBytesFlag),
			&cli.StringFlag{Name: "since", Usage: "leave out what `BASE` has: an earlier bundle, whole or not, or a mirror"},
			&cli.StringFlag{Name: "sign_key", Usage: "sign it with the SSH key in `FILE`: a private key, or a public one that the agent holds"},
			&cli.StringFlag{Name: "signature", Usage: "write the signature to `FILE` (default: the bundle's name and .sig)"})...),
		Action: a.mirrorExport,
	}
}

func (a *app) mirrorExport(c *cli.Context) error {
	if err := wantArgs(c, 2, 2); err != nil {
		return err
	}
	sigPath, err := signaturePath(c, "sign_key", c.Args().Get(1))
	if err != nil {
		return err
	}
	m, err := a.existingMirror(c, c.Args().First())
	if err != nil {
		return err
	}
	base, err := a.bundleBase(c)
	if err != nil {
		return err
	}
	var written mirror.Totals
	export := func(out io.Writer) (err error) {
		written, err = bundle.Export(c.Context, m, base, out)
		return err
	}
	if sigPath != "" {
		keys := &signature.Keyring{AgentSocket: environ.Get(a.env, "SSH_AUTH_SOCK"), Passphrase: a.askPassphrase}
		defer keys.Close()
		if export, err = signed(c, keys, sigPath, export); err != nil {
			return err
		}
	}
	path, summary := c.Args().Get(1), a.stdout
	if path == standardStream {
		path, summary, err = "standard output", a.console, export(a.stdout)
	} else {
		err = bundle.WriteFile(path, export)
	}
	if err != nil {
		return err
	}
	fmt.Fprintf(summary, "Wrote %s to %s; %s.\n", written, printable(path), holdings(m))
	if sigPath != "" {
		fmt.Fprintf(summary, "Its signature, for the namespace %s, is %s; carry both.\n", signature.Namespace, printable(sigPath))
	}
	return nil
}

// bundleBase returns what --since says that the other side has.
func (a *app) bundleBase(c *cli.Context) ([]*mirror.Entry, error) {
	since := c.String("since")
	if !c.IsSet("since") {
		return nil, nil
	}
	if info, err := os.Stat(since); err == nil && info.IsDir() || strings.Contains(since, "://") {
		m, err := a.existingMirror(c, since)
		if err != nil {
			return nil, err
		}
		return m.Index().Entries(), nil
	}
	limit, err := limitsOf(c)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(since)
	if err != nil {
		return nil, fmt.Errorf("--since takes an earlier bundle or a mirror: %w", err)
	}
	defer file.Close()
	entries, err := bundle.Entries(file, limit)
	if err != nil {
		return nil, fmt.Errorf("--since=%s: %w", since, err)
	}
	return entries, nil
}

func (a *app) mirrorImportCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "add a bundle to a mirror, or make a mirror of it",
		ArgsUsage: "FILE DIR",
		Description: "Checks all of the bundle before it changes anything, and ends with the lines that Bazel needs.\n" +
			"A FILE of - is standard input.\n\n" +
			examples("vendorer mirror import monday.bundle /srv/mirror --url=http://mirror.internal:8080",
				"vendorer mirror import monday.bundle /srv/mirror --allowed_signers=allowed_signers"),
		Flags: storeFlags(append(someLimitFlags(limits.ArchiveBytesFlag, limits.ArchiveEntriesFlag, limits.RegistryFileBytesFlag),
			urlFlag(), linesReleaseFlag(),
			&cli.StringFlag{Name: "allowed_signers", Usage: "refuse a bundle unless a key in `FILE`, which is as for ssh-keygen, has signed it"},
			&cli.StringFlag{Name: "signature", Usage: "read the signature from `FILE` (default: the bundle's name and .sig)"},
			&cli.StringFlag{Name: "signer", Usage: "allow only the signer with this `NAME`"},
			&cli.BoolFlag{Name: "force", Usage: "replace a file that the bundle has with other bytes"})...),
		Action: a.mirrorImport,
	}
}

func (a *app) mirrorImport(c *cli.Context) error {
	limit, limitErr := limitsOf(c)
	releases, releaseErr := a.linesReleases(c)
	sigPath, sigErr := signaturePath(c, "allowed_signers", c.Args().First())
	if err := errors.Join(wantArgs(c, 2, 2), limitErr, releaseErr, sigErr); err != nil {
		return err
	}
	path, in := c.Args().First(), os.Stdin
	if path == standardStream {
		path = "standard input"
	} else if info, err := os.Stat(path); err == nil && info.IsDir() {
		return usagef("%s is a folder; write: %s %s", path, c.Command.HelpName, c.Command.ArgsUsage)
	} else if in, err = os.Open(path); err != nil {
		return err
	}
	defer in.Close()
	content, signedBy := io.ReadCloser(in), ""
	if sigPath != "" {
		found, name, err := allowedSignature(c, sigPath)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		content, signedBy = found.Checking(in), fmt.Sprintf("Signed by %s with the key %s.\n", printable(name), found.Fingerprint())
		defer content.Close()
	} else if _, err := os.Stat(path + signature.Suffix); err == nil {
		a.warn(path + signature.Suffix + " is not checked; for that, pass --allowed_signers")
	}
	writer, err := a.mirrorWriter(c, c.Args().Get(1))
	if err != nil {
		return err
	}
	defer writer.Close()
	added, err := bundle.Import(c.Context, writer, content, limit)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	lines, err := a.linesOf(c, writer.Mirror, releases)
	if err == nil {
		fmt.Fprintf(a.stdout, "Imported %s; %s.\n%s\n%s", added, holdings(writer.Mirror), signedBy, lines)
	}
	return err
}
