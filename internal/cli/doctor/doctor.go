// Package doctor examines an installation and says how to fix what is wrong.
// It writes nothing to Redis.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/queue"
	"gatepost/internal/webhooks/secrets"
)

// Status is how bad a finding is.
type Status string

// A failure loses data or stops work. A warning is a risk, or something that
// could not be checked.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failure Status = "failure"
)

// lateAfter is the wait from which a backlog is a finding.
const lateAfter = 5 * time.Minute

// Finding is the result of one check. Fix is empty only when Status is OK.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix"`
}

// Report is every finding. OK is set unless one is a failure.
type Report struct {
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
}

// Examine runs every check that it can: none after Redis proves unusable,
// and none on data of an unknown format. secretKey may be empty, and given is nil if no profile is given.
func Examine(ctx context.Context, db *redisdb.DB, secretKey string, given *profile.Profile) Report {
	findings := examine(ctx, db, secretKey, given)
	return Report{Findings: findings, OK: !slices.ContainsFunc(findings, func(f Finding) bool { return f.Status == Failure })}
}

func examine(ctx context.Context, db *redisdb.DB, secretKey string, given *profile.Profile) []Finding {
	err := db.CheckPrimary(ctx)
	if err == nil {
		err = db.CheckSlot(ctx)
	}
	if err != nil && !errors.Is(err, redisdb.ErrFormat) {
		return append([]Finding{unusable(err)}, checkURL(db)...)
	}
	findings := slices.Concat([]Finding{fine("redis", "answers at %s", db.Addr())}, checkURL(db), checkServer(ctx, db))
	if err != nil {
		return append(findings, Finding{"format", Failure, err.Error(), "Install the release that wrote the data, or a later one."})
	}
	findings = append(findings, fine("format", "this build reads the data (version %d)", redisdb.Format), checkKey(ctx, db, secretKey))
	return slices.Concat(findings, checkProfiles(ctx, db, given), checkDelivery(ctx, db), checkStorage(ctx, db), checkEvents(ctx, db))
}

func unusable(err error) Finding {
	fix := "Start Redis, and check the address, user and password in --redis-url or GATEPOST_REDIS_URL."
	switch {
	case errors.Is(err, redisdb.ErrReplica):
		fix = "Put the primary's address in --redis-url or GATEPOST_REDIS_URL, not that of a replica or a reader endpoint. Under Sentinel, use a redis+sentinel:// URL."
	case errors.Is(err, redisdb.ErrSlotMoving):
		fix = "Wait for the resharding to end. If it has stalled, `redis-cli --cluster fix` finishes it."
	}
	return Finding{"redis", Failure, err.Error(), fix}
}

func checkURL(db *redisdb.DB) (findings []Finding) {
	for _, warning := range db.Warnings() {
		findings = append(findings, Finding{"redis_url", Warning, warning, "Take the parameter out of --redis-url or GATEPOST_REDIS_URL, and out of each service's settings."})
	}
	return findings
}

func fine(check, format string, args ...any) Finding {
	return Finding{Check: check, Status: OK, Detail: fmt.Sprintf(format, args...)}
}

const runAsAdmin = "Run doctor again, as a Redis user that may read all of Gatepost's keys and run scripts."

func unreadable(check string, err error) Finding {
	return Finding{check, Failure, err.Error(), runAsAdmin}
}

func checkKey(ctx context.Context, db *redisdb.DB, secretKey string) Finding {
	const check, useTheSame = "secret_key", "Set GATEPOST_SECRET_KEY to the value that the relay and the admin service were first run with, or to the new key if `gatepost rekey` has run since."
	id, err := webhooks.StoredKeyID(ctx, db)
	if err != nil {
		return unreadable(check, err)
	}
	fix := useTheSame
	if id == "" {
		fix = "Make a key with `gatepost keygen`, keep it, and set GATEPOST_SECRET_KEY for the relay and the admin service."
	}
	ring, err := secrets.ParseKeyring(secretKey)
	switch {
	case err != nil:
		return Finding{check, Failure, err.Error(), fix}
	case ring == nil:
		return Finding{check, Warning, "GATEPOST_SECRET_KEY is not set here, so it was not checked", fix}
	case id == "":
		return fine(check, "is well formed; Redis has no key on record yet and will take the first that is used")
	}
	if err := ring.Check(id); err != nil {
		return Finding{check, Failure, err.Error(), fix}
	}
	return fine(check, "matches the key on record in Redis (id %s)", id)
}

func checkDelivery(ctx context.Context, db *redisdb.DB) []Finding {
	stream, err := queue.New(db).StreamBacklog(ctx)
	if err != nil {
		return []Finding{unreadable("backlog", err)}
	}
	queues, err := queue.New(db).QueueStats(ctx)
	if err != nil {
		return []Finding{unreadable("backlog", err)}
	}
	return []Finding{checkRelays(ctx, db, stream.Count+queues.Queued.Count), checkBacklog(stream, queues), checkReceivers(queues)}
}

func checkRelays(ctx context.Context, db *redisdb.DB, waiting int64) Finding {
	const check, fix = "relays", "Start `gatepost relay`, or `gatepost-caddy run` if its Caddyfile has a gatepost_relay block, " +
		"with the same Redis URL, prefix and secret key. If one has exited, its log says why."
	relays, err := queue.New(db).LiveRelays(ctx)
	switch {
	case err != nil:
		return unreadable(check, err)
	case len(relays) > 0:
		return fine(check, "%d live", len(relays))
	case waiting > 0:
		return Finding{check, Failure, fmt.Sprintf("none is live, and the backlog is %d", waiting), fix}
	}
	return Finding{check, Warning, "none is live, so no webhook would be sent", fix}
}

func checkBacklog(stream queue.Backlog, queues queue.QueueStats) Finding {
	f := fine("backlog", "%s in the stream, %s queued, %d held for paused subscriptions", describe(stream), describe(queues.Queued), queues.Held.Count)
	switch {
	case stream.Oldest > lateAfter:
		f.Status, f.Fix = Failure, "Events are not being taken in. Start a relay, or read the logs of those that run. A relay that runs inside gatepost-caddy writes to Caddy's log."
	case queues.Queued.Oldest > lateAfter:
		f.Status, f.Fix = Warning, "Find the slow receiver with `gatepost webhook list`, then have it fixed or pause it. If all are behind, add a relay."
	}
	return f
}

func describe(b queue.Backlog) string {
	if b.Oldest < time.Second {
		return fmt.Sprint(b.Count)
	}
	return fmt.Sprintf("%d (oldest %s)", b.Count, b.Oldest.Round(time.Second))
}

func checkReceivers(queues queue.QueueStats) Finding {
	if queues.Failing == 0 {
		return fine("receivers", "none is failing")
	}
	return Finding{"receivers", Warning, fmt.Sprintf("%d failing", queues.Failing),
		"Find them with `gatepost webhook list` in each workspace; `gatepost webhook deliveries ID --outcome failed` gives the cause."}
}
