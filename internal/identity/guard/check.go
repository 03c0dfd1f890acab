package guard

import (
	"context"
	"errors"
	"strings"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
	"gatepost/internal/redisdb"
)

// CheckPath refuses a path that two servers could read differently. A service
// with a router of its own calls it before routing.
func CheckPath(req Request) (refusal Decision, ambiguous bool) {
	if err := routes.CheckPath(req.URL); err != nil {
		return Decision{Outcome: access.AmbiguousPath, detail: err.Error()}, true
	}
	return Decision{}, false
}

// Authorize decides a request that needs a Bearer token with the given ability. It
// is the part of Judge that a service with a router of its own needs.
func (g *Guard) Authorize(req Request, ability string) Decision {
	token, err := new(routes.TokenSources).Find(req.Header)
	return g.authorize(&req, routes.DemandOf(ability), token, err)
}

// authorize takes a demand that is not public, and what TokenSources.Find gave.
func (g *Guard) authorize(req *Request, demand routes.Demand, token string, tokenErr error) Decision {
	reading, _ := demand.Guarded()
	switch override := routes.MethodOverride(req.Header, req.URL.RawQuery); {
	case override != "":
		return Decision{Outcome: access.OverriddenMethod, Reading: reading, detail: override}
	case errors.Is(tokenErr, routes.ErrRepeatedAuthorization):
		return Decision{Outcome: access.RepeatedAuthorization, Reading: reading, detail: tokenErr.Error()}
	case tokenErr != nil:
		return Decision{Outcome: access.DifferentTokens, Reading: reading, detail: tokenErr.Error()}
	case token == "":
		reading, _ = demand.NeedsToken()
		return Decision{Outcome: access.MissingToken, Reading: reading}
	case req.EarlyData:
		return Decision{Outcome: access.EarlyData, Reading: reading}
	}
	attempt := access.Attempt{Workspace: req.Workspace, Client: req.Client, Ability: reading.Route.Needs(), Roles: req.Roles, At: time.Now()}
	decision := g.identify(req, token, attempt)
	switch decision.Outcome {
	case access.Admitted:
		if unmet, found := demand.Unmet(decision.Identity.Token.Abilities); found {
			decision.Outcome, reading = access.MissingAbility, unmet
		}
	case access.MissingRole:
		decision.detail = "it takes one of " + strings.Join(req.Roles, ", ")
	default:
	}
	decision.Reading, decision.Ability, decision.demand, decision.began = reading, reading.Route.Needs(), demand, attempt.At
	if decision.TokenID != "" && !req.Again {
		g.account(req, &decision, attempt)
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
	if d.Outcome == access.Admitted && !req.counted && !d.Identity.Token.RateLimit.IsZero() {
		g.limit(req.Context, d, attempt.At)
	}
	if d.Identity != nil && !req.counted {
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
	if leaseAge >= redisdb.Lease {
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
	switch {
	case rec == nil && ownWorkspace:
		return Decision{Outcome: access.UnknownToken}
	case rec == nil:
		return Decision{Outcome: access.Decide(nil, attempt)}
	}
	id := rec.identity()
	if ownWorkspace {
		attempt.Workspace = id.Token.Workspace
	}
	decision := Decision{Outcome: access.Decide(id.Grant, attempt), TokenID: id.Token.ID}
	if !decision.Outcome.Concealed() {
		decision.Identity, decision.record = id, rec
	}
	return decision
}
