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

// CheckAbility checks that a request has a Bearer token with the given ability. A
// service with a router of its own calls it in place of Check.
func (g *Guard) CheckAbility(req Request, ability string) Decision {
	token, err := new(routes.TokenSources).Find(req.Header)
	return g.checkToken(&req, routes.DemandOf(ability), token, err)
}

// checkToken checks a request to a route that is not public. token and tokenErr come from TokenSources.Find.
func (g *Guard) checkToken(req *Request, demand routes.Demand, token string, tokenErr error) Decision {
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
	asked := access.Request{Workspace: req.Workspace, OwnWorkspace: req.OwnWorkspace, Client: req.Client, Ability: reading.Route.Needs(), Roles: req.Roles, At: time.Now()}
	decision := g.findToken(req.Context, token, asked)
	if decision.Outcome.Refused() {
		decision.holdStep = g.holdStepFor(token)
	}
	switch decision.Outcome {
	case access.Admitted:
		if unmet, found := demand.Unmet(decision.Identity.Token.Abilities); found {
			decision.Outcome, reading = access.MissingAbility, unmet
		}
	case access.MissingRole:
		decision.detail = "it takes one of " + strings.Join(req.Roles, ", ") + ", the admin roles of " + req.RolesFrom.Public()
	default:
	}
	decision.Reading, decision.Ability, decision.demand, decision.asked = reading, reading.Route.Needs(), demand, asked
	if decision.TokenID != "" && !req.Again {
		g.count(req, &decision)
	}
	return decision
}

// findToken looks a token up by its hash. One of the form "id|secret" is first looked up
// by the hash of its secret. The number of reads for a refusal depends only on the form.
func (g *Guard) findToken(ctx context.Context, token string, asked access.Request) Decision {
	id, secret, ok := access.SplitSanctum(token)
	if !ok {
		return g.lookUp(ctx, access.HashToken(token), asked)
	}
	bySecret := asked
	bySecret.SanctumID = id
	first := g.lookUp(ctx, access.HashToken(secret), bySecret)
	if !first.Outcome.Concealed() {
		return first
	}
	ctx, cancel := context.WithDeadlineCause(ctx, asked.At.Add(readTimeout), errTimeout)
	defer cancel()
	if whole := g.lookUp(ctx, access.HashToken(token), asked); whole.Outcome != access.UnknownToken {
		return whole
	}
	return first
}

// holdStepFor leaves time for each read that findToken makes before it refuses a token.
func (g *Guard) holdStepFor(token string) time.Duration {
	if _, _, twoReads := access.SplitSanctum(token); twoReads {
		return 2 * g.reader.scale.step()
	}
	return g.reader.scale.step()
}

// count applies a known token's rate limit, and records its use or refusal.
func (g *Guard) count(req *Request, d *Decision) {
	if d.Outcome == access.Admitted && !req.counted && !d.Identity.Token.RateLimit.IsZero() {
		g.limit(req.Context, d, d.asked.At)
	}
	if d.Identity != nil {
		g.uses.touch(d, req.counted)
	}
	if d.Outcome != access.Admitted && d.Err == nil {
		g.history.note(req, d)
	}
}

// lookUp checks the record with that hash, from the cache or else from the store. A concealed
// refusal always takes one read, so that a real token is refused no faster than an unknown one.
func (g *Guard) lookUp(ctx context.Context, hash access.Hash, asked access.Request) Decision {
	cached, leaseAge := g.cache.get(hash, asked.At)
	if cached != nil {
		if decision := checkRecord(cached, asked, FromCache); !decision.Outcome.Concealed() {
			if leaseAge > renewAfter {
				g.reader.requestRenewal()
			}
			return decision
		}
	}
	if leaseAge >= redisdb.Lease {
		if decision, ok := g.lookUpStale(hash, asked); ok {
			return decision
		}
	}
	fresh, err := g.reader.read(ctx, hash)
	if err == nil {
		return checkRecord(fresh, asked, FromStore)
	}
	outcome := failureOutcome(ctx, err)
	if outcome == access.StoreUnavailable {
		if decision, ok := g.lookUpStale(hash, asked); ok {
			return decision
		}
	}
	return Decision{Outcome: outcome, Err: err, Source: FromStore}
}

// checkRecord checks a token's record, which is nil for an unknown token.
func checkRecord(rec *record, asked access.Request, source Source) Decision {
	if rec == nil {
		return Decision{Outcome: access.Check(nil, asked), Source: source}
	}
	id := rec.identity()
	decision := Decision{Outcome: access.Check(id.Grant, asked), Source: source, TokenID: id.Token.ID}
	if !decision.Outcome.Concealed() {
		decision.Identity, decision.record = id, rec
	}
	return decision
}
