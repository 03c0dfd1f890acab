package handover

import (
	"errors"
	"net"
	"testing"

	"gatepost/internal/testenv"
)

func TestAKeptSocketPassesWaitingConnectionsOnAndClosesLast(t *testing.T) {
	addr := testenv.FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	listen := func() net.Listener {
		l, err := listenKept(t.Context(), keptNetwork, host, port, 0, net.ListenConfig{})
		if err != nil {
			t.Fatal(err)
		}
		return l.(net.Listener)
	}
	old := listen()
	client, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	next := listen()
	if err := errors.Join(old.Close(), old.Close()); err != nil {
		t.Fatal(err)
	}
	conn, err := next.Accept()
	if err != nil || conn.RemoteAddr().String() != client.LocalAddr().String() {
		t.Fatalf("accepted %v, error %v", conn, err)
	}
	if err := errors.Join(conn.Close(), next.Close()); err != nil || testenv.Listening(addr) {
		t.Errorf("the socket is still open, error %v", err)
	}
}
