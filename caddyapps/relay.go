package caddyapps

import (
	"context"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/cli"
	"gatepost/internal/redisdb"
)

const relayID = "gatepost_relay"

// Relay delivers published events as signed webhooks, as `gatepost relay` does.
type Relay struct {
	Settings

	// The most bytes of Redis memory for all webhook data.
	MaxStorageBytes *int64 `json:"max_storage_bytes,omitempty"`

	// The most deliveries that may wait for one subscription.
	MaxBacklog *int64 `json:"max_backlog,omitempty"`

	// The most bytes that may wait for one subscription.
	MaxBacklogBytes *int64 `json:"max_backlog_bytes,omitempty"`

	// How many attempts each delivery log keeps.
	LogSize *int64 `json:"log_size,omitempty"`

	// How long a delivery log keeps an attempt.
	LogRetention *caddy.Duration `json:"log_retention,omitempty"`

	// Whether a user.offboarded event deactivates the owner that it names.
	Offboard *bool `json:"offboard,omitempty"`

	// A PEM file of certificates to trust besides the system's.
	CAFile *string `json:"ca_file,omitempty"`

	// The URL of a CONNECT proxy to send webhooks through.
	ProxyURL *string `json:"proxy_url,omitempty"`

	lifecycle
}

// CaddyModule returns the Caddy module information.
func (Relay) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: relayID, New: func() caddy.Module { return new(Relay) }}
}

func (r *Relay) options() options {
	return r.optionsWith(options{
		"max_storage_bytes": number(&r.MaxStorageBytes), "max_backlog": number(&r.MaxBacklog), "max_backlog_bytes": number(&r.MaxBacklogBytes),
		"log_size": number(&r.LogSize), "log_retention": duration(&r.LogRetention),
		"offboard": toggle(&r.Offboard), "ca_file": text(&r.CAFile), "proxy_url": text(&r.ProxyURL),
	})
}

// Provision checks the settings. It neither listens nor delivers.
func (r *Relay) Provision(ctx caddy.Context) error {
	at, host, err := r.options().resolve(cli.DefaultRelayAddr, ctx.Slogger())
	if err != nil {
		return err
	}
	worker, config, err := host.NewRelay()
	if err != nil {
		return err
	}
	return r.adopt(ctx, &service{
		name: relayID, address: at, log: host.Logger, serves: "metrics and probes",
		store:   store{redis: redisdb.Config{URL: config.RedisURL, Prefix: config.Prefix}, secretKey: config.SecretKey, offboard: config.Offboard},
		handler: worker.Handler(), run: worker.Run,
		release: func(ran bool) error {
			if ran {
				return nil
			}
			// A relay closes its connections when Run returns, which it does at once here.
			ended, end := context.WithCancel(context.Background())
			end()
			return worker.Run(ended)
		},
	})
}
