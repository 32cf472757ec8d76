package main

import "github.com/urfave/cli/v2"

func (a *app) ignoreCommand() *cli.Command { return &cli.Command{Name: "ignore", Hidden: true} }
