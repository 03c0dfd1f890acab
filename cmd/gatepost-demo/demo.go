package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"time"

	"github.com/alicebob/miniredis/v2"

	"gatepost/internal/base/httpserve"
	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/secrets"
)

// policy opens this machine, where the demo's receiver is.
var policy = egress.Policy{AllowHTTP: true, AllowCIDRs: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}}

// demo is one run.
type demo struct {
	options
	// embedded says that Redis is in this process and keeps nothing.
	embedded bool
	gateway  netip.AddrPort
	// ownApp is the user's app, or nil if the sample app is the upstream.
	ownApp   *url.URL
	db       *redisdb.DB
	identity *identity.Service
	webhooks *webhooks.Service
	out      *log.Logger
}

// run serves until ctx ends.
func run(ctx context.Context, opts options, out io.Writer) (err error) {
	d := &demo{options: opts, embedded: opts.redisURL == "", out: log.New(out, "", 0)}
	if d.ownApp, err = parseUpstream(opts.upstream); err != nil {
		return err
	}
	if d.gateway, err = gatewayAddr(opts.listen, d.ownApp); err != nil {
		return err
	}
	if d.embedded {
		redis := miniredis.NewMiniRedis()
		if err := redis.StartAddr(anyPort); err != nil {
			return fmt.Errorf("starting the embedded Redis: %w", err)
		}
		defer redis.Close()
		d.redisURL = "redis://" + redis.Addr()
	}
	if d.db, err = redisdb.Open(redisdb.Config{URL: d.redisURL}); err != nil {
		return fmt.Errorf("--redis-url: %w", err)
	}
	defer d.db.Close()
	if err := d.openScope(ctx); err != nil {
		return err
	}
	return d.serve(ctx)
}

// openScope checks the secret key before anything is changed.
func (d *demo) openScope(ctx context.Context) error {
	if d.secretKey == "" && !d.embedded {
		return errors.New("--redis-url needs GATEPOST_SECRET_KEY, the same on every run, to encrypt the signing secrets that it keeps. Make one with:\n" +
			"  export GATEPOST_SECRET_KEY=$(go run ./cmd/gatepost keygen)")
	}
	if d.secretKey == "" {
		d.secretKey = secrets.NewKey()
	}
	keys, err := secrets.ParseKeyring(d.secretKey)
	if err != nil {
		return err
	}
	if _, err := webhooks.SecretKeyID(ctx, d.db, keys); errors.Is(err, secrets.ErrWrongKey) {
		return fmt.Errorf("%w; use the first run's key, or an empty Redis", err)
	} else if err != nil {
		return err
	}
	d.identity = identity.NewService(d.db, profile.Default())
	d.webhooks = webhooks.NewService(webhooks.Config{DB: d.db, Profile: profile.Default(), Keys: keys, Policy: policy})
	return nil
}

func (d *demo) serve(ctx context.Context) error {
	// One private port serves the sample app and the receivers.
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	defer listener.Close()
	local, mux := "http://"+listener.Addr().String(), http.NewServeMux()
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	mux.Handle("/api/", newSampleApp(d.db))
	mux.Handle("POST "+sampleReceiversPath, new(sampleReceivers))
	return httpserve.While(ctx, listener, mux, logger, func(ctx context.Context) error {
		// A Redis of the user's own gets no sample data, because it would stay there.
		if d.embedded {
			if err := errors.Join(d.addSampleTokens(ctx), d.addSampleWebhooks(ctx, local)); err != nil {
				return fmt.Errorf("adding the sample data: %w", err)
			}
		}
		records, err := d.seed(ctx, local+receiverPath)
		if err != nil {
			return err
		}
		defer d.pause(records.subscriptionID)
		mux.Handle("POST "+receiverPath, &receiver{secret: records.secret, out: d.out})
		return d.withCaddy(ctx, d.caddyfile(local), func() error {
			link, err := d.loginLink(ctx)
			if err != nil {
				return err
			}
			d.printGuide(records, link)
			<-ctx.Done()
			return nil
		})
	})
}

// pause keeps a later relay from posting to a receiver that has gone.
func (d *demo) pause(subscriptionID string) {
	if d.embedded {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if _, err := d.webhooks.EditSubscription(ctx, operator, subscriptionID, webhooks.Patch{Paused: new(true)}); err != nil {
		d.out.Printf("# The demo's subscription could not be paused: %v", err)
	}
}

// header returns the full name of an identity or webhook header.
func header(name string) string { return profile.Default().HeaderPrefix + name }
