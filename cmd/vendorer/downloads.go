package main

import "github.com/urfave/cli/v2"

func (a *app) downloadsCommand() *cli.Command { return &cli.Command{Name: "downloads", Hidden: true} }
