package handover

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// keptNetwork is TCP on a socket that outlives a configuration. With plain tcp,
// a reload opens a second socket and closes the first, and the kernel resets
// the connections that were queued on that.
const keptNetwork = "gatepost"

// acceptBackoff spaces out accepts that fail, as for lack of file descriptors.
const acceptBackoff = 10 * time.Millisecond

func init() {
	caddy.RegisterNetwork(keptNetwork, listenKept)
	caddyhttp.RegisterNetworkHTTP3(keptNetwork, "udp")
}

var (
	socketsMu sync.Mutex // also guards each socket's listeners
	sockets   = map[string]*keptSocket{}
)

// keptSocket gives each connection to the listener of the running configuration.
// A newer one gets none until Caddy has accepted its configuration as a whole.
type keptSocket struct {
	net.Listener
	key       string
	listeners []*keptListener // oldest first
	active    *keptListener
}

// keptListener is one configuration's hold on a socket.
type keptListener struct {
	socket *keptSocket
	conns  chan net.Conn
	closed chan struct{}
	// unseen counts connections meant for this listener that its server has yet
	// to register, which it does before it calls Accept again.
	unseen   atomic.Int64
	accepted atomic.Bool
}

func listenKept(ctx context.Context, _, host, portRange string, portOffset uint, cfg net.ListenConfig) (any, error) {
	addr, err := caddy.ParseNetworkAddress(caddy.JoinNetworkAddress("tcp", host, portRange))
	if err != nil {
		return nil, err
	}
	socketsMu.Lock()
	defer socketsMu.Unlock()
	key := addr.JoinHostPort(portOffset)
	if sockets[key] == nil {
		tcp, err := addr.Listen(ctx, portOffset, cfg)
		if err != nil {
			return nil, err
		}
		sockets[key] = &keptSocket{Listener: tcp.(net.Listener), key: key}
		go sockets[key].serve()
	}
	l := &keptListener{socket: sockets[key], conns: make(chan net.Conn), closed: make(chan struct{})}
	l.socket.listeners = append(l.socket.listeners, l)
	l.socket.active = cmp.Or(l.socket.active, l)
	return l, nil
}

// serve runs until the last listener closes the socket.
func (s *keptSocket) serve() {
	for {
		switch conn, err := s.Accept(); {
		case err == nil:
			s.deliver(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			caddy.Log().Named(keptNetwork).Warn(err.Error())
			time.Sleep(acceptBackoff)
		}
	}
}

func (s *keptSocket) deliver(conn net.Conn) {
	for l := s.reserve(); l != nil; l = s.reserve() {
		select {
		case l.conns <- conn:
			return
		case <-l.closed:
		}
	}
	_ = conn.Close()
}

// reserve returns the listener for the next connection, or nil if none is left.
func (s *keptSocket) reserve() *keptListener {
	socketsMu.Lock()
	defer socketsMu.Unlock()
	if len(s.listeners) == 0 {
		return nil
	}
	s.active.unseen.Add(1)
	return s.active
}

// passOnSockets gives new connections to each socket's newest listener. It reports
// whether any listener has a successor, and whether the servers of all such know
// of every connection that they will ever get.
func passOnSockets() (superseded, allSeen bool) {
	socketsMu.Lock()
	defer socketsMu.Unlock()
	allSeen = true
	for _, s := range sockets {
		s.active = s.listeners[len(s.listeners)-1]
		for _, l := range s.listeners[:len(s.listeners)-1] {
			superseded, allSeen = true, allSeen && l.unseen.Load() == 0
		}
	}
	return superseded, allSeen
}

func (l *keptListener) Accept() (net.Conn, error) {
	if l.accepted.Swap(false) {
		l.unseen.Add(-1)
	}
	select {
	case conn := <-l.conns:
		l.accepted.Store(true)
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *keptListener) Addr() net.Addr { return l.socket.Addr() }

func (l *keptListener) Close() error {
	socketsMu.Lock()
	defer socketsMu.Unlock()
	s := l.socket
	at := slices.Index(s.listeners, l)
	if at < 0 {
		return nil
	}
	close(l.closed)
	if s.listeners = slices.Delete(s.listeners, at, at+1); len(s.listeners) > 0 {
		if s.active == l {
			s.active = s.listeners[len(s.listeners)-1]
		}
		return nil
	}
	delete(sockets, s.key)
	return s.Close()
}
