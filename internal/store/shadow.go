package store

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"gatepost/internal/base/field"
)

const (
	// MaxShadowRows is how many rows a workspace's shadow report keeps. Rows
	// without a known token are added only while it is under half full.
	MaxShadowRows = 2000
	// ShadowRetention is how long a row is kept after its last request.
	ShadowRetention = 14 * 24 * time.Hour
	// strayMark starts a row that lua/shadow.lua moved to the default workspace.
	strayMark = "?"
)

var shadowScript = script("shadow")

func (k keys) shadow(name string) string            { return k.of("shadow:" + name) }
func (k keys) shadowCounts(workspace string) string { return k.shadow("counts:" + workspace) }
func (k keys) shadowSeen(workspace string) string   { return k.shadow("seen:" + workspace) }

// ShadowKind is what the requests of one row have in common. The zero value
// stands for those that found no room.
type ShadowKind struct {
	Method string `json:"method"`
	// Path is the result of routes.GeneralPath.
	Path string `json:"path"`
	// Cause is the name of an access.Outcome.
	Cause    string `json:"cause"`
	TokenID  string `json:"token,omitempty"`
	Unmapped bool   `json:"unmapped,omitempty"`
	// Unread is the token_from setting that the requests seem to need.
	Unread string `json:"unread,omitempty"`
}

// ShadowKey says where a count belongs.
type ShadowKey struct {
	ShadowKind
	Workspace string
	// Named says that the operator chose the workspace. One that a client chose
	// gets a report only if it exists; otherwise the default one takes the count.
	Named bool
}

// ShadowTally counts requests.
type ShadowTally struct {
	Requests int64
	LastSeen time.Time
}

// ShadowBatch is one write of a gateway. Sending it again changes nothing.
type ShadowBatch struct {
	// Writer is unique to the sender, whose batches have rising numbers from 1.
	Writer string
	Number int64
	Counts map[ShadowKey]ShadowTally
}

// ShadowRow is one line of a report.
type ShadowRow struct {
	ShadowKind
	ShadowTally
	// Stray marks requests to a workspace that does not exist.
	Stray bool
}

// ShadowReport is what gateways in shadow mode saw in one workspace.
type ShadowReport struct {
	// Rows has the most frequent first.
	Rows []ShadowRow
	// Overflow counts the requests that found no room for their row.
	Overflow int64
}

// RecordShadow adds a batch to the reports.
func (s *Store) RecordShadow(ctx context.Context, batch ShadowBatch) error {
	args := arguments{batch.Number, int64(ShadowRetention.Seconds()), time.Now().Unix(), MaxShadowRows, field.DefaultWorkspace, s.key.workspaces()}
	for key, tally := range batch.Counts {
		var row string
		if key.ShadowKind != (ShadowKind{}) {
			row = encode(key.ShadowKind)
		}
		args = append(args, key.Workspace, key.Named, row, key.TokenID != "", tally.Requests, tally.LastSeen.Unix())
	}
	names := []string{s.key.shadow(""), s.key.shadow("writer:" + batch.Writer)}
	return s.failure(shadowScript.Run(ctx, s.client, names, args...).Err())
}

// ShadowReport returns a workspace's report.
func (s *Store) ShadowReport(ctx context.Context, workspace string) (ShadowReport, error) {
	pipe := s.client.TxPipeline()
	counts, seen := pipe.HGetAll(ctx, s.key.shadowCounts(workspace)), pipe.ZRangeWithScores(ctx, s.key.shadowSeen(workspace), 0, -1)
	if _, err := pipe.Exec(ctx); err != nil {
		return ShadowReport{}, s.failure(err)
	}
	var report ShadowReport
	for _, entry := range seen.Val() {
		name, _ := entry.Member.(string)
		tally := ShadowTally{Requests: number(counts.Val()[name]), LastSeen: fromSeconds(int64(entry.Score))}
		if time.Since(tally.LastSeen) > ShadowRetention {
			continue
		}
		stored, stray := strings.CutPrefix(name, strayMark)
		if kind, err := decode[ShadowKind]("shadow row", stored); err == nil {
			report.Rows = append(report.Rows, ShadowRow{kind, tally, stray})
		} else {
			report.Overflow += tally.Requests
		}
	}
	slices.SortStableFunc(report.Rows, func(a, b ShadowRow) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Path, b.Path))
	})
	return report, nil
}

// ResetShadowReport empties a workspace's report.
func (s *Store) ResetShadowReport(ctx context.Context, actor Actor, workspace string) error {
	return s.apply(ctx, actor, nil, func(c *change) error {
		c.write.Del(ctx, s.key.shadowCounts(workspace), s.key.shadowSeen(workspace))
		c.audit(ctx, workspace, ShadowReset, workspace, "")
		return nil
	})
}
