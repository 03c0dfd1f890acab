package view

import (
	"time"

	"gatepost/internal/store"
)

// TokenUsage is a token with what it did in the last 30 days.
type TokenUsage struct {
	Token
	Requests        int64      `json:"requests" doc:"Requests admitted in the last 30 days"`
	Days            []DayCount `json:"days" nullable:"false" doc:"The same by day, oldest first"`
	UsedAbilities   []string   `json:"used_abilities" nullable:"false" doc:"The abilities that those requests needed"`
	UnusedAbilities []string   `json:"unused_abilities" nullable:"false" doc:"The abilities that it holds and none needed"`
	Refusals        []Refusal  `json:"refusals" nullable:"false" doc:"Up to 20 recent refusals, newest first"`
}

// DayCount is one day of a token's use.
type DayCount struct {
	Day      string `json:"day" format:"date" doc:"The day, in UTC"`
	Requests int64  `json:"requests" doc:"Requests admitted"`
}

// Refusal is a request that a token was refused.
type Refusal struct {
	At      time.Time `json:"at" doc:"When it came"`
	Cause   string    `json:"cause" doc:"The real cause, such as outside_allowlist"`
	Method  string    `json:"method" doc:"Its method"`
	Path    string    `json:"path" doc:"Its path, without the query"`
	Address *string   `json:"address" doc:"The client's address, or null"`
	Ability string    `json:"ability" doc:"The ability that it needed"`
}

// TokenUsageOf returns the view of a token's usage.
func TokenUsageOf(t store.TokenInfo, usage store.Usage, now time.Time) TokenUsage {
	v := TokenUsage{
		Token: TokenOf(t, now), Requests: usage.Requests,
		UsedAbilities: array(usage.Used), UnusedAbilities: array(usage.Unused), Refusals: []Refusal{},
	}
	for _, d := range usage.Days {
		v.Days = append(v.Days, DayCount{d.Day.Format(time.DateOnly), d.Requests})
	}
	for _, r := range usage.Refusals {
		v.Refusals = append(v.Refusals, Refusal{r.At.UTC(), r.Cause, r.Method, r.Path, optionalAddr(r.Addr), r.Ability})
	}
	return v
}

// RotatedToken is a successor with the only copy of its plaintext.
type RotatedToken struct {
	MintedToken
	PreviousID     string    `json:"previous_id" doc:"The token that it succeeds"`
	PreviousEndsAt time.Time `json:"previous_ends_at" doc:"The last second in which that one works"`
}
