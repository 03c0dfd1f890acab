package caddymodule

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyevents"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// maxHandOver bounds how long a reload waits for clients. The new configuration
// is serving meanwhile.
const maxHandOver = 2 * time.Second

// handOver holds back a server's shutdown while it has connections that are
// yet to get their first answer. Once net/http is shutting down, it hangs up
// on any request that it reads, and clients do not retry on a new connection.
type handOver struct {
	fresh sync.Map // of net.Conn
	count atomic.Int64
}

// handOvers has an entry for each server with a handler, however many it has.
var handOvers sync.Map

// smoothReloads moves server's TCP addresses to keptNetwork and gives it a
// handOver. The Caddyfile cannot name that network itself: Caddy copies a bind
// address, network and all, into the ACME issuer, which then cannot listen.
func smoothReloads(ctx caddy.Context, server *caddyhttp.Server) error {
	app, err := ctx.App("http")
	if err != nil {
		return err
	}
	// Caddy would take a kept socket for one that is closing, and so announce a
	// shutdown and wait out the delay at every reload.
	if app.(*caddyhttp.App).ShutdownDelay > 0 {
		return nil
	}
	h := new(handOver)
	if _, has := handOvers.LoadOrStore(server, h); has {
		return nil
	}
	context.AfterFunc(ctx, func() { handOvers.Delete(server) })
	for i, text := range server.Listen {
		if addr, err := caddy.ParseNetworkAddress(text); err == nil && addr.Network == "tcp" && addr.StartPort != 0 {
			addr.Network = keptNetwork
			server.Listen[i] = addr.String()
		}
	}
	events, err := ctx.App("events")
	if err != nil {
		return err
	}
	server.RegisterConnState(h.track)
	return events.(*caddyevents.App).On("stopping", h)
}

func (h *handOver) track(conn net.Conn, state http.ConnState) {
	switch {
	case state == http.StateNew:
		h.count.Add(1)
		h.fresh.Store(conn, nil)
	case state != http.StateActive && h.count.Load() > 0:
		if _, was := h.fresh.LoadAndDelete(conn); was {
			h.count.Add(-1)
		}
	}
}

// Handle runs after the next configuration has started and before this one's
// servers shut down. It waits only if they get no more connections.
func (h *handOver) Handle(context.Context, caddy.Event) error {
	for deadline := time.Now().Add(maxHandOver); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if superseded, allSeen := passOnSockets(); !superseded || allSeen && h.count.Load() == 0 {
			break
		}
	}
	return nil
}
