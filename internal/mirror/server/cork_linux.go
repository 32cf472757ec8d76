package server

import (
	"context"
	"net"
	"syscall"
)

type socketKey struct{}

// withSocket lets cork find a plain TCP connection's socket.
func withSocket(ctx context.Context, conn net.Conn) context.Context {
	if tcp, ok := conn.(*net.TCPConn); ok {
		if socket, err := tcp.SyscallConn(); err == nil {
			return context.WithValue(ctx, socketKey{}, socket)
		}
	}
	return ctx
}

// cork has a request's socket send only full packets until uncork is called.
func cork(ctx context.Context) (uncork func()) {
	socket, ok := ctx.Value(socketKey{}).(syscall.RawConn)
	set := func(value int) {
		if ok { // a failure costs only speed
			_ = socket.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_CORK, value) })
		}
	}
	set(1)
	return func() { set(0) }
}
