package main

import "github.com/urfave/cli/v2"

func (a *app) pinCommand() *cli.Command { return &cli.Command{Name: "pin", Hidden: true} }
