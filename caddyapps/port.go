package caddyapps

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"

	"gatepost/internal/base/httpserve"
)

// ports holds the open ports. Its lock also guards their lists of services.
var ports struct {
	sync.Mutex
	open []*port
}

// port is a listening socket with its HTTP server. It lasts as long as some configuration has
// a service at its address, so a reload closes no connection.
//
// Caddy's own listeners are not used, because they set SO_REUSEPORT: a second process
// could then listen at the same address without an error, and get some of the requests.
type port struct {
	listener *listener
	// members are the services at this address. Of those that are answering, the last gets
	// the requests, so they go back to the previous one if its load fails after all.
	members, answering []*service

	stopServer func()
	serving    sync.WaitGroup
}

// joinPort returns the port at the service's address, which it opens if necessary.
func joinPort(s *service) (*port, error) {
	ports.Lock()
	defer ports.Unlock()
	advice := "stop the program that uses the port, or give another. If that program is Caddy with this same Caddyfile, " +
		"restart it before you reload it, because this attempt may have replaced its admin socket"
	for _, p := range ports.open {
		other := p.members[len(p.members)-1]
		switch {
		case s.address.Port == 0 || s.address.Port != other.address.Port:
		case other.configuration == s.configuration && other.address.String() == s.address.String():
			return nil, fmt.Errorf("listen: %s also listens on %s; give each its own port", other.name, s.address)
		case other.configuration == s.configuration:
			advice = other.name + " has the same port; give each its own"
		case other.address.String() == s.address.String():
			p.members = append(p.members, s)
			return p, nil
		default:
			advice = fmt.Sprintf("%s still listens on %s; to change only the host, restart Caddy", other.name, other.address)
		}
	}
	socket, err := net.ListenTCP("tcp", s.address.TCPAddr)
	if err != nil {
		return nil, fmt.Errorf("listen: %w; %s", err, advice)
	}
	p := &port{listener: newListener(socket), members: []*service{s}}
	ports.open = append(ports.open, p)
	return p, nil
}

// sendRequestsTo starts the server if s is the first. Until then, connections wait in the socket's queue.
func (p *port) sendRequestsTo(s *service) {
	ports.Lock()
	defer ports.Unlock()
	p.answering = append(p.answering, s)
	if p.stopServer != nil {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	p.stopServer = stop
	log := slog.New(portLog{s.log.Handler(), p})
	p.serving.Go(func() {
		if err := httpserve.Serve(ctx, p.listener, p, log); err != nil {
			log.Error(err.Error())
		}
	})
}

// current needs the lock.
func (p *port) current() *service { return p.answering[len(p.answering)-1] }

func (p *port) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ports.Lock()
	s := p.current()
	s.busy.Add(1)
	ports.Unlock()
	defer s.busy.Done()
	s.ServeHTTP(w, r)
}

// leave takes a service off the port. If it is the last, the address is free when leave
// returns. The service may get further requests until wait returns.
func (p *port) leave(s *service) (wait func()) {
	ports.Lock()
	isService := func(other *service) bool { return other == s }
	if p.members = slices.DeleteFunc(p.members, isService); len(p.members) > 0 {
		p.answering = slices.DeleteFunc(p.answering, isService)
		ports.Unlock()
		return func() {}
	}
	ports.open = slices.DeleteFunc(ports.open, func(other *port) bool { return other == p })
	ports.Unlock()
	if p.stopServer == nil {
		_ = p.listener.Close() // Nothing was served, so nothing can be lost.
	} else {
		p.stopServer()
	}
	<-p.listener.closed
	return p.serving.Wait
}

// listener tells when it has been closed.
type listener struct {
	net.Listener
	closed chan struct{}
	close  func() error
}

func newListener(socket net.Listener) *listener {
	l := &listener{Listener: socket, closed: make(chan struct{})}
	l.close = sync.OnceValue(func() error {
		defer close(l.closed)
		return socket.Close()
	})
	return l
}

func (l *listener) Close() error { return l.close() }

// portLog writes the server's errors to the log of the current configuration, because a reload may close the earlier one.
type portLog struct {
	slog.Handler
	port *port
}

func (l portLog) Handle(ctx context.Context, record slog.Record) error {
	ports.Lock()
	log := l.port.current().log
	ports.Unlock()
	return log.Handler().Handle(ctx, record)
}
