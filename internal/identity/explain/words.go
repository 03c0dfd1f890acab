package explain

import (
	"fmt"
	"path"
	"strings"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
)

// describe puts a decision into words.
func describe(d *guard.Decision, grant *access.Grant, req *guard.Request) Verdict {
	v := Verdict{Passes: !d.Outcome.Refused(), Outcome: d.Outcome.String(), Ability: d.Ability, TokenID: d.TokenID, Notes: []string{}}
	if d.Reading.Route != nil {
		v.Rule = d.Reading.Route.String()
	}
	if !v.Passes {
		v.Status, v.Message = d.Status(), d.Message()
	}
	if v.Check, v.Cause, v.Fix = tokenReason(d.Outcome, grant, req); v.Check == "" {
		v.Check, v.Cause, v.Fix = requestReason(d, &grant.Token)
	}
	if d.ReadDifferently(req) {
		v.Notes = append(v.Notes, "An app may route this request as "+guard.Loggable(d.Reading.String())+", so the rule for that applies.")
	}
	if limit := grant.Token.RateLimit; v.Passes && !limit.IsZero() {
		v.Notes = append(v.Notes, "Beyond its rate limit of "+limit.String()+" the token gets 429.")
	}
	return v
}

// tokenReason explains the causes behind the generic 401. For any other, check is empty.
func tokenReason(outcome access.Outcome, grant *access.Grant, req *guard.Request) (check, cause, fix string) {
	const mintAnother = "Mint a new token for the client."
	t := &grant.Token
	switch outcome {
	case access.UnknownToken:
		return "token", "No token has this value. It may be cut short, mistyped, or from another installation.",
			"Check that the whole token was copied. If the app issued it, bring it in with `gatepost token import`."
	case access.RevokedToken:
		return "revocation", "The token was revoked at " + moment(t.RevokedAt) + ".", successorOr(t, mintAnother)
	case access.ExpiredToken:
		return "expiry", "The token expired at " + moment(t.ExpiresAt) + ".", successorOr(t, mintAnother)
	case access.SuspendedToken:
		return "suspension", "The token has been suspended since " + moment(t.SuspendedAt) + ".", "Resume it: `gatepost token resume " + t.ID + "`."
	case access.LapsedToken:
		return "lapse", fmt.Sprintf("The token lapsed at %s, after %d days without use.", moment(t.LapsesAt(grant.LastUse)), t.IdleDays),
			"Resume it: `gatepost token resume " + t.ID + "`."
	case access.WrongWorkspace:
		return "workspace", "The token belongs to workspace " + t.Workspace + ", and the request is for " + req.Workspace + ".",
			"Send it to its own workspace (here, --workspace " + t.Workspace + "), or mint one in " + req.Workspace + "."
	case access.InactiveOwner:
		return "owner", "The token's owner, " + t.OwnerID + ", is not active.", "Mint a new token for an active owner."
	case access.OutsideAllowlist:
		if !req.Client.IsValid() {
			return "allowlist", "The token works only from " + ranges(t.Allowlist) + ", and no address was given.", "Ask again with the client's address."
		}
		return "allowlist", req.Client.String() + " is outside the token's allowlist: " + ranges(t.Allowlist) + ".",
			"Call from one of those, or mint a token that allows this address. If it is a proxy's, set trusted_proxies in the Caddyfile."
	default:
		return "", "", ""
	}
}

func requestReason(d *guard.Decision, t *access.Token) (check, cause, fix string) {
	ability := strings.ReplaceAll(d.Ability, "|", " or ")
	needs := "The rule needs " + ability
	if d.Reading.Route == nil {
		needs = "No rule matches, so the request needs " + d.Ability
	}
	switch d.Outcome {
	case access.Public:
		if d.Optional {
			return "route", "The request has no token and the rule is optional, so the app gets no identity.", ""
		}
		return "route", "The route is public, so no token is looked at and the app gets no identity.", ""
	case access.Admitted:
		return "ability", needs + ", and the token has " + t.Abilities.String() + ".", ""
	case access.MissingAbility:
		fix = "Mint a token with " + ability + ", or change the rule."
		if d.Reading.Route == nil {
			fix = "Add a rule for this method and path to the route map."
			if strings.Contains(path.Base(d.Reading.Path), ".") {
				fix += " If the path's ending only chooses a format, list that ending in format_suffixes."
			}
		}
		return "ability", needs + ", but the token has only " + t.Abilities.String() + ".", fix
	case access.MissingToken:
		return "token", "The request has no token, and the route is not public.", "Send the header Authorization: Bearer, followed by the token."
	case access.AmbiguousPath:
		return "path", "Servers could read this path in different ways, so it is refused before any rule.",
			"Send the path in its plain form. For an encoded slash within a segment, set allow_encoded_slashes."
	default:
		return "request", "The request is refused before its token is looked up.", "Change it as the client's answer says."
	}
}

func successorOr(t *access.Token, fix string) string {
	if t.SuccessorID != "" {
		return "It was rotated: move the client to its successor, " + t.SuccessorID + "."
	}
	return fix
}

func ranges(list access.Allowlist) string {
	const shown = 5
	if all := list.Strings(); len(all) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(all[:shown], ", "), len(all)-shown)
	}
	return strings.Join(list.Strings(), ", ")
}

func moment(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// Headline is the verdict in a word.
func (v Verdict) Headline() string {
	switch {
	case v.Passes:
		return "Passes"
	case v.Status == 0:
		return "Not known"
	}
	return "Refused"
}
