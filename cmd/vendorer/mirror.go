package main

import "github.com/urfave/cli/v2"

func (a *app) mirrorCommand() *cli.Command { return &cli.Command{Name: "mirror", Hidden: true} }
