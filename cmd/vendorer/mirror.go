package main

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
	"vendorer/internal/phrase"
)

func (a *app) mirrorCommand() *cli.Command {
	return &cli.Command{
		Name:  "mirror",
		Usage: "keep all that Bazel would download, for use inside an air gap",
		Description: "A mirror is a folder, or s3://BUCKET/PREFIX, that any static web server can serve.\n\n" +
			examples("vendorer mirror create mirror", "vendorer mirror export mirror deps.bundle",
				"vendorer mirror import deps.bundle /srv/mirror", "vendorer mirror serve /srv/mirror --listen=:8080"),
		Subcommands: []*cli.Command{
			a.mirrorCreateCommand(),
			a.mirrorVerifyCommand(),
			a.mirrorExportCommand(),
			a.mirrorImportCommand(),
			a.mirrorServeCommand(),
			a.mirrorConfigCommand(),
			a.mirrorPruneCommand(),
		},
	}
}

func s3EndpointFlag() cli.Flag {
	return &cli.StringFlag{
		Category: workspaceCategory, Name: "s3_endpoint",
		Usage: "the S3 server's `URL` (default: $AWS_ENDPOINT_URL, or Amazon's); the keys are $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY",
	}
}

// storeFlags returns a command's own flags, and those that openMirror reads.
func storeFlags(own ...cli.Flag) []cli.Flag {
	return slices.Concat(own, []cli.Flag{s3EndpointFlag(), caFileFlag()})
}

// openMirror opens the mirror at a location, which may hold none yet.
func (a *app) openMirror(c *cli.Context, location string) (*mirror.Mirror, error) {
	s, err := store.New(location, store.BucketOptions{Endpoint: c.String("s3_endpoint"), Env: a.env, CAFiles: c.StringSlice("ca_file")})
	if err != nil {
		return nil, usagef("%v", err)
	}
	return mirror.Open(c.Context, s)
}

// existingMirror opens a mirror that something has been written to.
func (a *app) existingMirror(c *cli.Context, location string) (*mirror.Mirror, error) {
	m, err := a.openMirror(c, location)
	if err != nil {
		return nil, err
	}
	return m, m.MustExist()
}

// mirrorWriter opens a mirror, which may hold nothing yet, for a writer that
// heeds --force. The caller closes it.
func (a *app) mirrorWriter(c *cli.Context, location string) (*mirror.Writer, error) {
	m, err := a.openMirror(c, location)
	if err != nil {
		return nil, err
	}
	writer, err := m.NewWriter(a.warn)
	if err == nil {
		writer.Force = c.Bool("force")
	}
	return writer, err
}

// holdings says what a mirror holds, as the end of a sentence.
func holdings(m *mirror.Mirror) string {
	versions := 0
	for _, module := range m.Index().Modules() {
		versions += len(module.Versions)
	}
	return fmt.Sprintf("%s holds %s in %s", printable(m.Store.String()), phrase.Count(versions, "module version"), m.Index().Total())
}
