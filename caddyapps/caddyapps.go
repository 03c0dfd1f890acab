// Package caddyapps runs Gatepost's relay and admin service inside Caddy, as the apps and
// Caddyfile global options gatepost_relay and gatepost_admin. It also brings in the
// gatepost handler, so it is the only package that a build of Caddy needs.
//
// Every configuration gets a relay and an admin service of its own, which therefore read
// their files again. Both keep their state in Redis and can run beside others of their kind,
// so a reload starts the new ones and then lets the old ones finish in the background.
// Only the listening sockets pass from one configuration to the next.
package caddyapps

import (
	"context"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"

	_ "gatepost/caddymodule" // the gatepost handler
)

func init() {
	caddy.RegisterModule(Relay{})
	caddy.RegisterModule(Admin{})
	httpcaddyfile.RegisterGlobalOption(relayID, globalOption(func() app { return new(Relay) }))
	httpcaddyfile.RegisterGlobalOption(adminID, globalOption(func() app { return new(Admin) }))
	caddy.OnExit(func(context.Context) { Wait() })
}
