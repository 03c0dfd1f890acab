package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/queue"
)

const (
	// searchLimit and searchKeys bound the search for stray streams: its time, and the keys of each database.
	searchLimit, searchKeys = 15 * time.Second, 5_000_000
	// maxNamed is how many workspaces or events one finding names.
	maxNamed = 5
)

// checkEvents looks for events that were published and went nowhere, or lost their data.
func checkEvents(ctx context.Context, db *redisdb.DB) []Finding {
	q := queue.New(db)
	return append(checkStreams(ctx, db), checkWorkspaces(ctx, q), checkPayloads(ctx, q), checkSetAside(ctx, q))
}

// checkStreams gives a finding for each stray stream, and one if the search was not finished.
func checkStreams(ctx context.Context, db *redisdb.DB) (findings []Finding) {
	const check = "stray_streams"
	q, deadline := queue.New(db), time.Now().Add(searchLimit)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	streams, err := q.FindStrayStreams(ctx, queue.StraySearch{MaxKeys: searchKeys})
	for _, stream := range streams {
		findings = append(findings, Finding{check, Warning, describeStray(stream), strayFix(stream, q.StreamKey(), db.Database())})
	}
	byHand := fmt.Sprintf("To look by hand, run `redis-cli -n DATABASE --scan --pattern '*%s'` for each database.", q.StreamKey())
	switch {
	case redisdb.Denied(err):
		return append(findings, Finding{check, Warning, "this Redis user may not look everywhere for streams that no relay reads: " + err.Error(),
			"Allow it SCAN, INFO and SELECT (+scan +info +select), or run doctor as a user that has them. " + byHand})
	case errors.Is(err, queue.ErrTooManyKeys), err != nil && !time.Now().Before(deadline):
		return append(findings, Finding{check, Warning, "Redis has too many keys to search them all for streams that no relay reads", byHand})
	case err != nil:
		return append(findings, Finding{check, Warning, "the search for streams that no relay reads was not finished: " + err.Error(), byHand})
	case len(streams) == 0:
		return []Finding{fine(check, "no events wait under a client's key prefix or in another database")}
	}
	return findings
}

func describeStray(stream queue.StrayStream) string {
	detail := fmt.Sprintf("no relay reads the stream %.200q in database %d", stream.Key, stream.Database)
	if stream.Events > 0 {
		detail += fmt.Sprintf(", whose length is %d", stream.Events)
	}
	return detail
}

func strayFix(stream queue.StrayStream, key string, database int) string {
	fix := fmt.Sprintf("Have the app publish to %s in database %d.", key, database)
	if stream.Prefix != "" {
		fix += fmt.Sprintf(" Its Redis client puts %.200q before every key, so publish over a connection without a prefix "+
			"(in Laravel, 'options' => ['prefix' => '']).", stream.Prefix)
	}
	if stream.Database != database {
		fix += " Give it the same database number as Gatepost's Redis URL has."
	}
	return fix + " Then publish again the events that still matter, and delete the stray stream."
}

func checkWorkspaces(ctx context.Context, q *queue.Queues) Finding {
	const check = "unknown_workspaces"
	notices, err := q.Notices(ctx, queue.UnknownWorkspace)
	switch {
	case err != nil:
		return notChecked(check, err)
	case len(notices) == 0:
		return fine(check, "no relay has reported an event for an unknown workspace in the last 24 hours")
	}
	return Finding{check, Warning, "events went to nobody, because nothing is set up in their workspace: " + nameSome(notices, describeNotice),
		"Have the app send the right slug in the workspace field; an entry without that field belongs to default. " +
			"If the slug is right, add a subscription with `gatepost --workspace SLUG webhook add`. Then publish the events again."}
}

func checkPayloads(ctx context.Context, q *queue.Queues) Finding {
	const check = "payload_field"
	notices, err := q.Notices(ctx, queue.PayloadForData)
	switch {
	case err != nil:
		return notChecked(check, err)
	case len(notices) == 0:
		return fine(check, "no relay has reported an entry with payload in place of data in the last 24 hours")
	}
	return Finding{check, Warning, "entries had payload in place of data, so their receivers got {}: " + nameSome(notices, describeNotice),
		"Rename the field payload to data in the app's XADD, then publish the events again."}
}

func checkSetAside(ctx context.Context, q *queue.Queues) Finding {
	const check = "set_aside"
	kept, err := q.SummarizeSetAside(ctx)
	switch {
	case err != nil:
		return notChecked(check, err)
	case len(kept) == 0:
		return fine(check, "no event is set aside")
	}
	where := nameSome(kept, func(s queue.SetAsideSummary) string {
		return fmt.Sprintf("%d in %s (%s)", s.Count, s.Workspace, lastSeen(s.LastAt))
	})
	// The entries stay for weeks after the app has been fixed.
	if time.Since(kept[0].LastAt) > queue.NoticeRetention {
		return fine(check, "no event was set aside in the last 24 hours; older ones are kept: %s", where)
	}
	return Finding{check, Warning, "events broke the rules and were set aside: " + where,
		fmt.Sprintf("Read the reasons with `gatepost --workspace %s events set-aside`, fix the app, and publish the events again.", kept[0].Workspace)}
}

func notChecked(check string, err error) Finding {
	if redisdb.Denied(err) {
		return Finding{check, Warning, "this Redis user may not look: " + err.Error(), "Run doctor as a Redis user that may read all of Gatepost's keys."}
	}
	return unreadable(check, err)
}

func describeNotice(n queue.Notice) string {
	return fmt.Sprintf("%s (%s)", n.Name, lastSeen(n.LastSeen))
}

func lastSeen(at time.Time) string {
	return fmt.Sprintf("last seen %s ago", max(time.Since(at), 0).Round(time.Second))
}

// nameSome describes the first maxNamed items.
func nameSome[T any](items []T, describe func(T) string) string {
	var named []string
	for _, item := range items[:min(len(items), maxNamed)] {
		named = append(named, describe(item))
	}
	if len(items) > maxNamed {
		named = append(named, "and more")
	}
	return strings.Join(named, ", ")
}
