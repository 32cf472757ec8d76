package main

import "github.com/urfave/cli/v2"

func (a *app) cacheCommand() *cli.Command { return &cli.Command{Name: "cache", Hidden: true} }
