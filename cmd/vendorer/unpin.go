package main

import "github.com/urfave/cli/v2"

func (a *app) unpinCommand() *cli.Command { return &cli.Command{Name: "unpin", Hidden: true} }
