// Package relay takes events from the Redis stream, signs them and delivers
// them to their subscriptions. Any number of relays can share one store.
package relay

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync"

	"gatepost/internal/base/httpserve"
	"gatepost/internal/base/ids"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/queue"
	"gatepost/internal/webhooks/secrets"
)

// Relay is one worker. Make it with New and run it once.
type Relay struct {
	log        *slog.Logger
	db         *redisdb.DB
	client     *egress.Client
	metrics    *metrics
	catalog    *catalog
	intake     *intake
	dispatcher *dispatcher
	upkeep     *upkeep
	keeper     *keeper
	profiles   *stored.Follower
}

// New checks the configuration. It does not need Redis to be up.
func New(cfg Config) (*Relay, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	outbound, err := cfg.egress()
	if err != nil {
		return nil, err
	}
	keys, err := secrets.ParseKeyring(cfg.SecretKey)
	if err != nil {
		return nil, err
	}
	if keys == nil {
		return nil, secrets.ErrNoKey
	}
	given, err := stored.Given(cfg.Profile)
	if err != nil {
		return nil, err
	}
	db, err := redisdb.Open(redisdb.Config{URL: cfg.RedisURL, Prefix: cfg.Prefix})
	if err != nil {
		return nil, err
	}
	queues := queue.New(db)
	log := cmp.Or(cfg.Logger, slog.Default())
	for _, warning := range db.Warnings() {
		log.Warn(warning)
	}
	if outbound.Proxy != nil {
		log.Info("sending through a proxy, which must refuse names that lead to private addresses", "proxy", outbound.Proxy.String())
	}
	r := &Relay{
		log: log, db: db, metrics: newMetrics(db, queues), profiles: stored.NewFollower(db, given, log),
		client:  egress.NewClient(outbound),
		catalog: newCatalog(db, keys, &upgrader{queues, log}, log),
	}
	r.metrics.watch(r.catalog)
	usage := newUsage()
	send := newSender(r.client, r.profiles.Profile, r.metrics, log)
	r.dispatcher = newDispatcher(newName(), queues, r.catalog, send, usage, cfg.limits().LogSize, log)
	r.intake = &intake{
		queues: queues, catalog: r.catalog, router: newRouter(r.catalog), limits: cfg.limits(), usage: usage,
		metrics: r.metrics, log: log, queued: r.dispatcher.wake, notices: newNotices(queues, r.metrics.registry, log),
	}
	r.keeper = newKeeper(db, queues, usage, cfg.MaxStorageBytes, r.dispatcher.inContactFor, log)
	if cfg.Offboard {
		r.intake.offboarder = &offboarder{db: db, queues: queues, profile: r.profiles.Profile, relay: r.dispatcher.name, metrics: r.metrics, log: log}
	}
	r.upkeep = &upkeep{
		queues: queues, db: db, profile: r.profiles.Profile, catalog: r.catalog, dispatcher: r.dispatcher,
		retention: cmp.Or(cfg.LogRetention, DefaultLogRetention), logSize: cfg.limits().LogSize, log: log,
	}
	return r, nil
}

// Run first upgrades webhook data that an earlier release stored; see docs/upgrading.md.
// It works until ctx ends, then finishes and logs the attempts in flight, so
// that none is repeated. It outlasts any outage of Redis. It stops with an error
// if its secret key is not the store's, the store's format is too new, or its
// Redis user does not allow Config.Offboard.
func (r *Relay) Run(ctx context.Context) error {
	defer r.db.Close()
	defer r.client.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	if err := awaitRedis(ctx, r.db, r.log); err != nil || ctx.Err() != nil {
		return err
	}
	if err := r.intake.offboarder.check(ctx); err != nil {
		return err
	}
	if err := r.catalog.await(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	if err := r.awaitProfile(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	r.log.Info("relay started", "name", r.dispatcher.name, "redis", r.db.Addr())
	jobs := []func(context.Context) error{
		r.intake.run, r.intake.notices.run, r.dispatcher.run, r.keeper.run,
		r.upkeep.reclaimLoop, r.upkeep.trimLoop, r.upkeep.selfPauseLoop, r.followProfile,
	}
	errs := make([]error, len(jobs))
	var running sync.WaitGroup
	for i, job := range jobs {
		running.Go(func() {
			defer stop()
			errs[i] = job(ctx)
		})
	}
	running.Wait()
	r.log.Info("relay stopped")
	return errors.Join(errs...)
}

// awaitProfile returns when the profile in force is known, or ctx ends. No job starts
// before that, so nothing is sent with the headers of another profile.
func (r *Relay) awaitProfile(ctx context.Context) error {
	r.profiles.AllowStoring()
	return untilDone(ctx, r.log, "read the profile", r.profiles.Refresh)
}

func (r *Relay) followProfile(ctx context.Context) error {
	r.profiles.Run(ctx)
	return nil
}

// Handler serves /metrics, /healthz and /readyz.
func (r *Relay) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", r.metrics.handler())
	httpserve.Probes(mux, func(context.Context) bool { return r.dispatcher.inContactFor() != 0 })
	return mux
}

// newName returns a name that no earlier run had, so that a restarted relay's
// old claims are taken over like anyone else's.
func newName() string {
	host, _ := os.Hostname() // only a hint for the operator
	return ids.New(strings.ToValidUTF8(host, "") + "-")
}
