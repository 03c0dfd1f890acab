// Package guard decides whether a request may pass, and answers it if not.
//
// It serves tokens from memory and still honours a revocation at once. Every
// change that takes access away replaces the store's generation and then waits
// out [store.Lease]; the guard trusts a cached record only while a read that it
// sent less than a lease ago returned the generation the record was read under.
package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"gatepost/internal/access"
	"gatepost/internal/store"
)

// Sizes of the cache, in tokens.
const (
	DefaultCacheSize = 250_000
	MaxCacheSize     = 100_000_000
)

// Store is what the guard needs of [store.Store].
type Store interface {
	Lookup(ctx context.Context, hashes []access.Hash) (store.Lookup, error)
	RecordUses(ctx context.Context, uses []store.Use) error
	RecordRefusals(ctx context.Context, refusals []store.Refusal) error
	Spend(ctx context.Context, counter string, rate access.Rate) (time.Duration, error)
}

// Config describes a Guard.
type Config struct {
	// Store must stay open until Close has returned.
	Store Store
	// CacheSize is the most tokens kept in memory. Zero means DefaultCacheSize.
	CacheSize int
	// ServeStale is how long after its last successful read the guard goes on
	// admitting cached tokens while Redis is unreachable. Zero means not at all.
	ServeStale time.Duration
	// CounterPrefix keeps this guard's counts for rate limits apart from those of
	// the gateways, for a service that a request may reach through one.
	CounterPrefix string
	// OnError, if set, hears of failures that no request does, at most about
	// once a second.
	OnError func(error)
}

// Guard checks requests. It is safe for concurrent use.
type Guard struct {
	cache   *cache
	reader  *reader
	uses    *useLog
	stop    context.CancelFunc
	workers sync.WaitGroup

	store         Store
	history       history
	serveStale    time.Duration
	counterPrefix string
}

// New starts a Guard, which the caller must Close. It does not wait for the
// store, so it succeeds while Redis is down.
func New(cfg Config) (*Guard, error) {
	if err := cmp.Or(CheckCacheSize(cfg.CacheSize), CheckServeStale(cfg.ServeStale)); err != nil {
		return nil, err
	}
	cache, err := newCache(cmp.Or(cfg.CacheSize, DefaultCacheSize))
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	g := &Guard{cache: cache, reader: newReader(cfg.Store, cache), uses: &useLog{store: cfg.Store}, stop: stop, store: cfg.Store,
		serveStale: cfg.ServeStale, counterPrefix: cfg.CounterPrefix}
	for range readWorkers {
		g.workers.Go(func() { g.reader.serve(ctx) })
	}
	g.workers.Go(func() { g.reader.renewLease(ctx) })
	if g.serveStale > 0 {
		g.workers.Go(func() { g.reader.keepLease(ctx) })
	}
	g.workers.Go(func() { g.writeBehind(ctx, cfg.OnError) })
	return g, nil
}

// CheckCacheSize checks a value for Config.CacheSize.
func CheckCacheSize(size int) error {
	if size < 0 || size > MaxCacheSize {
		return fmt.Errorf("cache_size: %d must be from 1 to %d tokens, or left out for %d", size, MaxCacheSize, DefaultCacheSize)
	}
	return nil
}

// Close stops the guard's work and writes the last uses that it still holds.
// The error says if some could not be written.
func (g *Guard) Close() error {
	g.stop()
	g.workers.Wait()
	g.cache.close()
	return errors.Join(g.uses.drain(), g.history.flush(context.Background(), g.store))
}

// Check decides a request against a route map. A route that is not in the map
// needs the ability "*". A refusal is to be handed to a Refuser.
func (g *Guard) Check(req Request, routes *access.RouteMap) Decision {
	return g.Judge(&req, &Policy{Routes: routes})
}

// CheckPath refuses a path that two servers could read differently. A service
// with a router of its own calls it before routing.
func CheckPath(req Request) (refusal Decision, ambiguous bool) {
	if err := access.CheckPath(req.URL); err != nil {
		return Decision{Outcome: access.AmbiguousPath, detail: err.Error()}, true
	}
	return Decision{}, false
}

// Authorize decides a request that needs a token with the given ability. It is
// the part of Check that a service with a router of its own needs.
func (g *Guard) Authorize(req Request, ability string) Decision {
	if override := access.MethodOverride(req.Header, req.URL.RawQuery); override != "" {
		return Decision{Outcome: access.OverriddenMethod, detail: override}
	}
	var token string
	switch values := req.Header["Authorization"]; {
	case len(values) > 1:
		return Decision{Outcome: access.RepeatedAuthorization}
	case len(values) == 1:
		token = access.BearerToken(values[0])
	}
	switch {
	case token == "":
		return Decision{Outcome: access.MissingToken}
	case req.EarlyData:
		return Decision{Outcome: access.EarlyData}
	}
	attempt := access.Attempt{Workspace: req.Workspace, Client: req.Client, Ability: ability, Roles: req.Roles, At: time.Now()}
	decision := g.identify(&req, token, attempt)
	decision.Ability, decision.began = ability, attempt.At
	if decision.Outcome == access.MissingRole {
		decision.detail = "it takes one of " + strings.Join(req.Roles, ", ")
	}
	if decision.TokenID != "" && !req.Again {
		g.account(&req, &decision, attempt)
	}
	return decision
}

// identify finds a token by its hash, or one of Sanctum's form by that of its
// secret first. How many reads a refusal takes thus depends on the form alone.
func (g *Guard) identify(req *Request, token string, attempt access.Attempt) Decision {
	id, secret, ok := access.SplitSanctum(token)
	if !ok {
		return g.authenticate(req.Context, access.HashToken(token), attempt, req.OwnWorkspace)
	}
	bySecret := attempt
	bySecret.SanctumID = id
	first := g.authenticate(req.Context, access.HashToken(secret), bySecret, req.OwnWorkspace)
	if !first.Outcome.Concealed() {
		return first
	}
	ctx, cancel := context.WithDeadlineCause(req.Context, attempt.At.Add(readTimeout), errTimeout)
	defer cancel()
	if whole := g.authenticate(ctx, access.HashToken(token), attempt, req.OwnWorkspace); whole.Outcome != access.UnknownToken {
		return whole
	}
	return first
}

// account applies a known token's rate limit, and records its use or refusal.
func (g *Guard) account(req *Request, d *Decision, attempt access.Attempt) {
	if d.Outcome == access.Admitted && !d.Identity.Token.RateLimit.IsZero() {
		g.limit(req.Context, d, attempt.At)
	}
	if d.Identity != nil {
		g.uses.touch(d.record.use, attempt, d.Outcome == access.Admitted)
	}
	if d.Outcome != access.Admitted && d.Err == nil {
		g.history.note(req, d)
	}
}

// authenticate never gives a concealed refusal from memory. Each costs exactly
// one read, so a real token is refused no faster than an unknown one.
func (g *Guard) authenticate(ctx context.Context, hash access.Hash, attempt access.Attempt, ownWorkspace bool) Decision {
	cached, leaseAge := g.cache.get(hash, attempt.At)
	if cached != nil {
		if decision := g.decide(cached, attempt, ownWorkspace); !decision.Outcome.Concealed() {
			if leaseAge > renewAfter {
				g.reader.requestRenewal()
			}
			decision.Source = FromCache
			return decision
		}
	}
	if leaseAge >= store.Lease {
		if decision, ok := g.decideStale(hash, attempt, ownWorkspace); ok {
			return decision
		}
	}
	fresh, err := g.reader.read(ctx, hash)
	if err == nil {
		decision := g.decide(fresh, attempt, ownWorkspace)
		decision.Source = FromStore
		return decision
	}
	outcome := failureOutcome(ctx, err)
	if outcome == access.StoreUnavailable {
		if decision, ok := g.decideStale(hash, attempt, ownWorkspace); ok {
			return decision
		}
	}
	return Decision{Outcome: outcome, Err: err, Source: FromStore}
}

// decide takes a nil record for an unknown token.
func (g *Guard) decide(rec *record, attempt access.Attempt, ownWorkspace bool) Decision {
	if ownWorkspace {
		if rec == nil {
			return Decision{Outcome: access.UnknownToken}
		}
		attempt.Workspace = rec.identity.Token.Workspace
	}
	if rec == nil {
		return Decision{Outcome: access.Decide(nil, attempt)}
	}
	decision := Decision{Outcome: access.Decide(rec.identity.Grant, attempt), TokenID: rec.identity.Token.ID}
	if !decision.Outcome.Concealed() {
		decision.Identity, decision.record = &rec.identity, rec
	}
	return decision
}
