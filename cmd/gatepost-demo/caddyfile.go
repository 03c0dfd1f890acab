package main

import "fmt"

// samplePrefix keeps the sample app within reach when the upstream is the
// user's own, so that no printed request changes their data.
const samplePrefix = "/gatepost-demo"

// globalOptions keep Caddy from opening any other port and from writing to the user's home.
const globalOptions = `
	admin off
	persist_config off
	auto_https off
	storage_check off
	storage_clean_interval off
	grace_period 2s
	gatepost_relay {
		listen ` + anyPort + `
	}`

// quietRelay is a Caddyfile with only a relay, which logs nothing.
const quietRelay = `{` + globalOptions + `
	log {
		level FATAL
	}
}
`

// everything is the Caddyfile of the gateway, the relay and the admin service. On port 0 the
// admin service has no public URL, so it leaves alone the one that a user's Redis remembers.
const everything = `{` + globalOptions + `
	gatepost_admin {
		listen ` + anyPort + `
		gateway_url http://%[3]s
	}
	log {
		level ERROR
	}
	log services {
		include gatepost_relay gatepost_admin
		level WARN
	}
}

http://:%[1]d {
	bind %[2]s
	gatepost {
		redis {env.GATEPOST_REDIS_URL}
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

func (d *demo) caddyfile(sampleApp string) string {
	upstream := sampleApp
	if d.ownApp != nil {
		upstream = d.ownApp.String()
	}
	return fmt.Sprintf(everything, d.gateway.Port(), d.gateway.Addr(), d.gateway, sampleApp, upstream, samplePrefix)
}
