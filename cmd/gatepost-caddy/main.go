// Command gatepost-caddy is standard Caddy with the gatepost handler, the relay and
// the admin service, built from the versions that this module pins. To add other
// plugins, use xcaddy.mk.
package main

import (
	_ "time/tzdata" // as in Caddy's own builds, for hosts without a zone database

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "gatepost/caddyapps"
	"gatepost/internal/base/heap"
)

func main() {
	heap.RaiseFloor()
	caddycmd.Main()
}
