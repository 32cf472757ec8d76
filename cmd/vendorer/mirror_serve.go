package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/server"
	"vendorer/internal/mirror/store"
)

const (
	recordCategory = "Recording"
	// recordPatience is well below the 20 seconds for which Bazel waits for a byte.
	recordPatience = 5 * time.Second
	// bucketMissesFile takes the misses of a mirror that is no folder.
	bucketMissesFile = "missing.txt"
)

func (a *app) mirrorServeCommand() *cli.Command {
	return &cli.Command{
		Name:      "serve",
		Usage:     "serve a mirror over HTTP, and with --record fill it",
		ArgsUsage: "DIR",
		Description: "The front page shows the modules, the misses and the lines for Bazel; " + server.HealthRoute + " is the health check.\n" +
			"It reads no .bazelrc. Ctrl-C or SIGTERM lets the downloads under way finish, then exits 0.\n\n" +
			examples("vendorer mirror serve /srv/mirror",
				"vendorer mirror serve /srv/mirror --listen=:8443 --tls_cert=cert.pem --tls_key=key.pem --credentials=users.txt",
				"vendorer mirror serve mirror --record --allow_host=bcr.bazel.build --allow_host=github.com '--allow_host=*.githubusercontent.com'"),
		Flags: storeFlags(slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "listen", Value: defaultListen, Usage: "listen at `ADDR`: HOST:PORT, or :PORT for every interface; port 0 takes a free one"},
			&cli.StringFlag{Name: "tls_cert", Usage: "speak TLS with the certificate chain in this PEM `FILE`"},
			&cli.StringFlag{Name: "tls_key", Usage: "the PEM `FILE` of that certificate's key"},
			&cli.StringFlag{Name: "credentials", Usage: "serve only those in `FILE`, one USER:PASSWORD a line"},
			&cli.StringFlag{Name: "missing", Usage: "add each miss to `FILE`, or to none if empty (default: DIR/" + mirror.MissesKey + ", or for a bucket " + bucketMissesFile + ")"},
			urlFlag(), linesReleaseFlag(),
			&cli.BoolFlag{Category: recordCategory, Name: "record", Usage: "fetch and keep what the mirror lacks"},
			&cli.StringSliceFlag{Category: recordCategory, Name: "allow_host", Usage: "fetch from, and follow redirects to, `HOST`: [http://][*.]NAME[:PORT]"},
			&cli.StringSliceFlag{Category: recordCategory, Name: "downloader_config", Usage: "fetch through the downloader config in `FILE`"},
			&cli.StringSliceFlag{Category: recordCategory, Name: "credential_helper", Usage: "ask the helper `[SCOPE=]PATH` for credentials, besides .netrc"},
		}, someLimitFlags(limits.ArchiveBytesFlag, limits.RegistryFileBytesFlag, limits.RedirectsFlag))...),
		Action: a.mirrorServe,
	}
}

func (a *app) mirrorServe(c *cli.Context) (err error) {
	hosts, hostsErr := recordHosts(c)
	address, addressErr := listenAddress(c.String("listen"))
	if err := cmp.Or(wantArgs(c, 1, 1), hostsErr, addressErr); err != nil {
		return err
	}
	certificates, err := serverCertificates(c)
	if err != nil {
		return err
	}
	options, err := a.serverOptions(c)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(c.Context, "tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	if c.Bool("record") {
		if options.Recorder, err = a.recorder(c, options.Mirror, hosts); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, options.Recorder.Close(context.WithoutCancel(c.Context))) }()
	}
	a.announce(options, listener.Addr().(*net.TCPAddr), len(certificates) > 0)
	return server.New(options).Run(c.Context, listener, certificates...)
}

// listenAddress takes a bare port for one on loopback.
func listenAddress(text string) (string, error) {
	if text != "" && strings.Trim(text, "0123456789") == "" {
		return "127.0.0.1:" + text, nil
	}
	if _, _, err := net.SplitHostPort(text); err != nil {
		return "", usagef("--listen=%s: want HOST:PORT, or :PORT for every interface", text)
	}
	return text, nil
}

func recordHosts(c *cli.Context) ([]server.Host, error) {
	var hosts []server.Host
	for _, list := range c.StringSlice("allow_host") {
		for text := range strings.SplitSeq(list, ",") {
			host, err := server.ParseHost(text)
			if err != nil {
				return nil, usagef("--allow_host=%s: %v", text[strings.LastIndexByte(text, '@')+1:], err)
			}
			hosts = append(hosts, host)
		}
	}
	if c.Bool("record") != (len(hosts) > 0) {
		return nil, usagef("--record and --allow_host=HOST go together: a mirror fetches only from the hosts that are listed")
	}
	return hosts, nil
}

func serverCertificates(c *cli.Context) ([]tls.Certificate, error) {
	chain, key := c.String("tls_cert"), c.String("tls_key")
	if chain == "" && key == "" {
		return nil, nil
	} else if chain == "" || key == "" {
		return nil, usagef("--tls_cert and --tls_key go together")
	}
	certificate, err := tls.LoadX509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("reading %s and %s: %w", chain, key, err)
	}
	return []tls.Certificate{certificate}, nil
}

func (a *app) serverOptions(c *cli.Context) (options server.Options, err error) {
	releases, err := a.linesReleases(c)
	if err != nil {
		return options, err
	}
	options = server.Options{URL: c.String("url"), MissesFile: bucketMissesFile, Warn: a.warn}
	if c.IsSet("credentials") {
		if options.Users, err = server.ReadUsers(c.String("credentials")); err != nil {
			return options, err
		}
	}
	if options.Mirror, err = a.openMirror(c, c.Args().First()); err != nil {
		return options, err
	}
	options.ConfigFlag = a.pageConfigFlag(options.Mirror, releases)
	folder, isFolder := options.Mirror.Store.(*store.Folder)
	if err := options.Mirror.MustExist(); err != nil && !c.Bool("record") {
		// A folder that was laid out by hand is served as a static server would serve it.
		if _, statErr := os.Stat(c.Args().First()); !isFolder || statErr != nil {
			return options, err
		}
		a.warn(err.Error())
	}
	if c.IsSet("missing") {
		options.MissesFile = c.String("missing")
	} else if isFolder {
		options.MissesFile = folder.Path(mirror.MissesKey)
	}
	return options, nil
}

// recorder takes no settings from a workspace, whose downloader config may
// well lead to this very server.
func (a *app) recorder(c *cli.Context, m *mirror.Mirror, hosts []server.Host) (*server.Recorder, error) {
	limit, limitErr := limitsOf(c)
	config, configErr := fetch.LoadDownloaderConfig(c.StringSlice("downloader_config")...)
	dir, dirErr := os.Getwd()
	if err := cmp.Or(limitErr, configErr, dirErr); err != nil {
		return nil, err
	}
	client, err := fetch.New(fetch.Options{
		Config: config, CredentialHelpers: c.StringSlice("credential_helper"), Workspace: dir, CAFiles: c.StringSlice("ca_file"),
		MaxRedirects: int(limit.Redirects), Env: a.env, UserAgent: "vendorer/" + version(), Warn: a.warn,
	})
	if err != nil {
		return nil, err
	}
	return server.NewRecorder(c.Context, server.RecordOptions{
		Mirror: m, Client: client, Hosts: hosts, Limits: limit, Env: a.env, Patience: recordPatience, Warn: a.warn,
		Added: func(e *mirror.Entry) { fmt.Fprintln(a.console, "recorded", e.URL) },
	})
}

func (a *app) announce(options server.Options, address *net.TCPAddr, secure bool) {
	scheme, verb := "http", "Serving"
	if secure {
		scheme = "https"
	}
	if options.Recorder != nil {
		verb = "Recording and serving"
	}
	switch {
	case address.IP.IsLoopback():
	case options.Users != nil && !secure:
		a.warn("passwords will cross the network in the clear; add --tls_cert and --tls_key")
	case options.Users == nil && options.Recorder != nil:
		a.warn("whoever reaches this server can fetch from the listed hosts with your credentials; add --credentials")
	}
	fmt.Fprintf(a.stdout, "%s %s at %s://%s\n", verb, printable(options.Mirror.Store.String()), scheme, address)
	if options.MissesFile != "" {
		fmt.Fprintf(a.stdout, "Misses go to %s\n", printable(options.MissesFile))
	}
}
