package main

import (
	"fmt"
	"os"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy" // the only standard handler that the demo needs

	_ "gatepost/caddymodule" // the gatepost directive
	"gatepost/internal/profile"
)

// samplePrefix keeps the sample app within reach when the upstream is the
// user's own, so that no printed request changes their data.
const samplePrefix = "/gatepost-demo"

// caddyfile's global options keep Caddy from opening any other port and from
// writing to the user's home.
const caddyfile = `{
	admin off
	persist_config off
	auto_https off
	storage_check off
	storage_clean_interval off
	grace_period 2s
	log {
		level ERROR
	}
}

http://:%[1]d {
	bind %[2]s
	gatepost {
		redis %[3]q
		routes {
			GET /api/docs/** public
			GET /api/v1/hardware/** hardware:read
			POST,PUT,PATCH,DELETE /api/v1/hardware/** hardware:write
			GET /api/v1/users/** users:read
			POST %[6]s/** hardware:write
		}
	}
	reverse_proxy %[6]s/* %[4]s {
		rewrite /api/v1/hardware/1/assign
	}
	reverse_proxy %[5]s {
		header_up Host {upstream_hostport}
	}
}
`

// startGateway starts Caddy, which runs until caddy.Stop.
func (d *demo) startGateway(sampleApp string) error {
	upstream := sampleApp
	if d.ownApp != nil {
		upstream = d.ownApp.String()
	}
	text := fmt.Sprintf(caddyfile, d.gateway.Port(), d.gateway.Addr(), d.redisURL, sampleApp, upstream, samplePrefix)
	_ = os.Unsetenv(profile.Variable) // the sample app and its routes are written for the default profile
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(text), nil)
	if err == nil {
		err = caddy.Load(config, true)
	}
	if err != nil {
		return fmt.Errorf("starting the gateway: %w", err)
	}
	return nil
}
