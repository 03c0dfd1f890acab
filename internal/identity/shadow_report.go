package identity

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/nullable"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// ShadowReport is what gateways in shadow mode saw in a workspace.
type ShadowReport struct {
	Rows            []ShadowRow `json:"rows" doc:"The most frequent first"`
	Refused         int64       `json:"refused" doc:"Requests in the rows that would have been refused"`
	Overflow        int64       `json:"overflow" doc:"Requests that found no room for a row of their own"`
	SuggestedRoutes []string    `json:"suggested_routes" doc:"A Caddyfile rule for each unmapped route. Its ability is a guess, or *"`
}

// ShadowRow counts requests that would have been refused, or had no rule.
type ShadowRow struct {
	Method           string    `json:"method" doc:"* for one that no rule can name"`
	Path             string    `json:"path" doc:"With * for what looks like an id"`
	Cause            string    `json:"cause" doc:"The cause of the refusal, or admitted for a * token on an unmapped route"`
	TokenID          *string   `json:"token_id" doc:"Null unless the token is known"`
	Unmapped         bool      `json:"unmapped" doc:"No rule matched"`
	MissingSetting   string    `json:"missing_setting,omitempty" doc:"The token_from line that would enable the form in which the requests seem to carry a token"`
	UnknownWorkspace bool      `json:"unknown_workspace" doc:"Sent to a workspace that does not exist. Only in the default workspace's report"`
	Requests         int64     `json:"requests"`
	LastSeenAt       time.Time `json:"last_seen_at"`
}

// ShadowReport returns what gateways in shadow mode would have refused, and the routes
// that they found no rule for.
func (s *Service) ShadowReport(ctx context.Context, by caller.Caller) (ShadowReport, error) {
	if err := by.May(s.app, caller.ManageTokens); err != nil {
		return ShadowReport{}, err
	}
	pipe := s.db.Client.TxPipeline()
	counts, seen := pipe.HGetAll(ctx, s.key.shadowCounts(by.Workspace)), pipe.ZRangeWithScores(ctx, s.key.shadowSeen(by.Workspace), 0, -1)
	if _, err := pipe.Exec(ctx); err != nil {
		return ShadowReport{}, s.db.Err(err)
	}
	report, rules := ShadowReport{Rows: []ShadowRow{}, SuggestedRoutes: []string{}}, map[string]string{}
	for _, entry := range seen.Val() {
		name, _ := entry.Member.(string)
		requests, lastSeen := redisdb.Number(counts.Val()[name]), redisdb.FromSeconds(int64(entry.Score))
		if time.Since(lastSeen) > ShadowRetention {
			continue
		}
		stored, stray := strings.CutPrefix(name, strayMark)
		kind, err := redisdb.Decode[ShadowKind]("shadow row", stored)
		if err != nil {
			report.Overflow += requests
			continue
		}
		report.Rows = append(report.Rows, ShadowRow{
			Method: kind.Method, Path: kind.Path, Cause: kind.Cause, TokenID: nullable.Of(kind.TokenID), Unmapped: kind.Unmapped,
			MissingSetting: kind.Unread, UnknownWorkspace: stray, Requests: requests, LastSeenAt: lastSeen,
		})
		if kind.Cause != access.Admitted.String() {
			report.Refused += requests
		}
		if kind.Unmapped && !stray && kind.Method != "*" {
			rules[kind.Path+" "+kind.Method] = kind.Method + " " + kind.Path + " " + guessAbility(kind, s.app.HasAbility)
		}
	}
	slices.SortStableFunc(report.Rows, func(a, b ShadowRow) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Path, b.Path))
	})
	for _, key := range slices.Sorted(maps.Keys(rules)) {
		report.SuggestedRoutes = append(report.SuggestedRoutes, rules[key])
	}
	return report, nil
}

// ResetShadowReport empties the report.
func (s *Service) ResetShadowReport(ctx context.Context, by caller.Caller) error {
	if err := by.May(s.app, caller.Operate); err != nil {
		return err
	}
	return s.apply(ctx, by, nil, func(c *change) error {
		c.Write.Del(ctx, s.key.shadowCounts(by.Workspace), s.key.shadowSeen(by.Workspace))
		c.Record(ctx, audit.ShadowReset, by.Workspace, "")
		return nil
	})
}

// guessAbility looks for one that is named after a segment, with or without
// the segment's format or action: /issues.json suggests issues:read. It never
// says public.
func guessAbility(kind ShadowKind, isAbility func(string) bool) string {
	verb := ":write"
	if kind.Method == "GET" || kind.Method == "HEAD" {
		verb = ":read"
	}
	for segment := range strings.SplitSeq(kind.Path, "/") {
		stem := segment
		if i := strings.IndexAny(segment, ".:"); i > 0 {
			stem = segment[:i]
		}
		for _, ability := range []string{segment + verb, segment, stem + verb, stem} {
			if stem != "*" && isAbility(ability) {
				return ability
			}
		}
	}
	return "*"
}
