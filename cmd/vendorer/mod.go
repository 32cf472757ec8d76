package main

import "github.com/urfave/cli/v2"

func (a *app) modCommand() *cli.Command { return &cli.Command{Name: "mod", Hidden: true} }
