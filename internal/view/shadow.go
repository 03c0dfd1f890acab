package view

import (
	"maps"
	"slices"
	"strings"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/store"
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

// ShadowReportOf suggests only abilities that pass isAbility.
func ShadowReportOf(report store.ShadowReport, isAbility func(string) bool) ShadowReport {
	v := ShadowReport{Rows: []ShadowRow{}, Overflow: report.Overflow}
	rules := map[string]string{}
	for _, r := range report.Rows {
		v.Rows = append(v.Rows, ShadowRow{
			Method: r.Method, Path: r.Path, Cause: r.Cause, TokenID: optional(r.TokenID),
			Unmapped: r.Unmapped, MissingSetting: r.Unread, UnknownWorkspace: r.Stray, Requests: r.Requests, LastSeenAt: r.LastSeen,
		})
		if r.Cause != access.Admitted.String() {
			v.Refused += r.Requests
		}
		if r.Unmapped && !r.Stray && r.Method != "*" {
			rules[r.Path+" "+r.Method] = r.Method + " " + r.Path + " " + guessAbility(r.ShadowKind, isAbility)
		}
	}
	v.SuggestedRoutes = []string{}
	for _, key := range slices.Sorted(maps.Keys(rules)) {
		v.SuggestedRoutes = append(v.SuggestedRoutes, rules[key])
	}
	return v
}

// guessAbility looks for one that is named after a segment, with or without
// the segment's format or action: /issues.json suggests issues:read. It never
// says public.
func guessAbility(kind store.ShadowKind, isAbility func(string) bool) string {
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
