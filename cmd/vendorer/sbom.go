package main

import "github.com/urfave/cli/v2"

func (a *app) sbomCommand() *cli.Command { return &cli.Command{Name: "sbom", Hidden: true} }
