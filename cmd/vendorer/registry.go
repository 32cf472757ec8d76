package main

import "github.com/urfave/cli/v2"

func (a *app) registryCommand() *cli.Command { return &cli.Command{Name: "registry", Hidden: true} }
