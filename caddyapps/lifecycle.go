package caddyapps

import (
	"context"
	"errors"
	"net"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyevents"
)

// finishing counts the services that have been told to stop and have not yet finished.
var finishing sync.WaitGroup

// Wait returns when the apps of all unloaded configurations have finished their deliveries
// and requests. Caddy calls it before it exits. A program that embeds Caddy calls it after caddy.Stop.
func Wait() { finishing.Wait() }

// lifecycle takes an app's service through the steps of loading and unloading a configuration:
//
//  1. Start does all that can fail.
//  2. Caddy's started event sets the service to work. Until then another app can fail to start,
//     and a relay of a refused configuration must not have sent anything.
//  3. Caddy's stopping event ends that work. Stop could come too late, because Caddy stops its
//     apps one by one, and the HTTP app may wait for a client until the process is killed.
//  4. Cleanup stops answering requests. It comes after the HTTP app has stopped, which may
//     pass requests to the admin service, and it also comes when the load has failed.
type lifecycle struct{ service *service }

func (l *lifecycle) adopt(ctx caddy.Context, s *service) error {
	l.service, s.configuration = s, ctx.Context
	s.working, s.stopWork = context.WithCancel(context.Background())
	loaded, err := ctx.App("events")
	if err != nil {
		return err
	}
	events := loaded.(*caddyevents.App)
	return errors.Join(events.On("started", onCoreEvent(s.begin)), events.On("stopping", onCoreEvent(s.stopWork)))
}

// onCoreEvent handles an event from Caddy itself, and ignores a module's event of the same name.
type onCoreEvent func()

func (f onCoreEvent) Handle(_ context.Context, e caddy.Event) error {
	if e.Origin() == nil {
		f()
	}
	return nil
}

// String names the handler in Caddy's debug log, which cannot encode a function.
func (onCoreEvent) String() string { return "gatepost" }

// Start takes the address, and checks the secret key if Redis is up.
func (l *lifecycle) Start() (err error) {
	s := l.service
	if s.port, err = joinPort(s); err != nil {
		return err
	}
	s.redisIsUp, err = s.store.check()
	return err
}

// Addr returns the address that the app listens on once it has started.
func (l *lifecycle) Addr() net.Addr { return l.service.port.listener.Addr() }

// Stop ends the app's work without waiting for it.
func (l *lifecycle) Stop() error {
	l.service.stopWork()
	return nil
}

// Cleanup gives up the address, and lets deliveries and requests in progress finish in the background.
func (l *lifecycle) Cleanup() error {
	if s := l.service; s != nil {
		l.service = nil
		s.end()
	}
	return nil
}
