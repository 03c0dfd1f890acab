package testenv

import (
	"math/rand/v2"
	"net"
	"strconv"
)

// Ports are handed out below the ephemeral ranges of common systems, so that
// no outgoing connection takes one before its server starts or while it restarts.
const (
	firstPort = 10_000
	portCount = 10_000
)

// FreeAddr returns a loopback host:port that nothing listens on, and that no
// other caller, in this process or another, is given until the test ends.
//
// The reservation is a listener on a twin port, portCount higher: the kernel
// grants it to one process and frees it however that process dies.
func FreeAddr(tb TB) string {
	tb.Helper()
	var err error
	for range 200 {
		port := firstPort + rand.IntN(portCount)
		var twin, probe net.Listener
		if twin, err = net.Listen("tcp", loopback(port+portCount)); err != nil {
			continue
		}
		if probe, err = net.Listen("tcp", loopback(port)); err != nil {
			_ = twin.Close()
			continue
		}
		_ = probe.Close()
		tb.Cleanup(func() { _ = twin.Close() })
		return loopback(port)
	}
	tb.Fatalf("found no free loopback port: %v", err)
	return ""
}

func loopback(port int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}

// Listening reports whether a server accepts connections at addr.
func Listening(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}
