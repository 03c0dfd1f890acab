// Package handover passes a server's TCP sockets from one Caddy configuration to the
// next, so that a reload drops no new connection.
package handover

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyevents"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// maxWait bounds how long a reload waits for clients. The new configuration
// is serving meanwhile.
const maxWait = 2 * time.Second

// drain holds back a server's shutdown while it has connections that are
// yet to get their first answer. Once net/http is shutting down, it hangs up
// on any request that it reads, and clients do not retry on a new connection.
type drain struct {
	fresh sync.Map // of net.Conn
	count atomic.Int64
}

// enabled has each server for which Enable has run.
var enabled sync.Map

// Enable moves server's TCP addresses to keptNetwork. It may be called more than once.
// The Caddyfile cannot name that network itself: Caddy copies a bind address, network
// and all, into the ACME issuer, which then cannot listen.
func Enable(ctx caddy.Context, server *caddyhttp.Server) error {
	app, err := ctx.App("http")
	if err != nil {
		return err
	}
	// Caddy would take a kept socket for one that is closing, and so announce a
	// shutdown and wait out the delay at every reload.
	if app.(*caddyhttp.App).ShutdownDelay > 0 {
		return nil
	}
	h := new(drain)
	if _, has := enabled.LoadOrStore(server, h); has {
		return nil
	}
	context.AfterFunc(ctx, func() { enabled.Delete(server) })
	if err := checkAddresses(app.(*caddyhttp.App)); err != nil {
		return err
	}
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

// checkAddresses runs Caddy's check for a repeated address on the addresses as they were
// written. Caddy's own run comes later, and takes keptNetwork and tcp for different networks.
func checkAddresses(app *caddyhttp.App) error {
	written := caddyhttp.App{Servers: map[string]*caddyhttp.Server{}}
	for name, server := range app.Servers {
		written.Servers[name] = new(caddyhttp.Server)
		for _, text := range server.Listen {
			// Caddy has yet to fill in the placeholders of the servers that it sets up later.
			addr, err := caddy.NewReplacer().ReplaceOrErr(strings.TrimPrefix(text, keptNetwork+"/"), true, true)
			if err != nil {
				return fmt.Errorf("server %s: %w", name, err)
			}
			written.Servers[name].Listen = append(written.Servers[name].Listen, addr)
		}
	}
	return written.Validate()
}

func (h *drain) track(conn net.Conn, state http.ConnState) {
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
func (h *drain) Handle(context.Context, caddy.Event) error {
	for deadline := time.Now().Add(maxWait); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if superseded, allSeen := passOnSockets(); !superseded || allSeen && h.count.Load() == 0 {
			break
		}
	}
	return nil
}
