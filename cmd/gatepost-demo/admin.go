package main

import (
	"context"
	"log/slog"
	"net"

	"golang.org/x/sync/errgroup"

	"gatepost/admin"
	"gatepost/internal/base/httpserve"
	"gatepost/internal/identity/signin"
	"gatepost/internal/profile"
)

// withAdmin serves the admin pages for as long as run runs.
func (d *demo) withAdmin(ctx context.Context, logger *slog.Logger, run func(ctx context.Context, loginLink string) error) error {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	defer listener.Close()
	service, err := admin.New(admin.Config{
		RedisURL: d.redisURL, SecretKey: d.secretKey, GatewayURL: "http://" + d.gateway.String(),
		AllowCIDRs: policy.AllowCIDRs, AllowHTTP: policy.AllowHTTP, Logger: logger,
	})
	if err != nil {
		return err
	}
	defer service.Close()
	link, err := signin.NewService(d.db, profile.Default()).LoginLink(ctx, operator, ownerID, "http://"+listener.Addr().String())
	if err != nil {
		return err
	}
	return httpserve.While(ctx, listener, service.Handler(), logger, func(ctx context.Context) error {
		both, ctx := errgroup.WithContext(ctx)
		both.Go(func() error { return service.Run(ctx) })
		both.Go(func() error { return run(ctx, link) })
		return both.Wait()
	})
}
