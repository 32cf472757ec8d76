//go:build !linux

package server

import (
	"context"
	"net"
)

func withSocket(ctx context.Context, _ net.Conn) context.Context { return ctx }

func cork(context.Context) (uncork func()) { return func() {} }
