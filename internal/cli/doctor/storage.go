package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/queue"
)

// undeliveredWarning is the share of the budget at which the alert rules also speak up.
const undeliveredWarning = 0.5

// checkStorage looks at the format of the webhook data, its budget, and what was given up.
func checkStorage(ctx context.Context, db *redisdb.DB) []Finding {
	q := queue.New(db)
	format := checkWebhookFormat(ctx, db)
	if format.Status == Failure {
		return []Finding{format}
	}
	storage, err := q.Storage(ctx)
	if err != nil {
		return []Finding{format, notChecked("storage", err)}
	}
	holdings, err := q.Holdings(ctx, nil)
	if err != nil {
		return []Finding{format, notChecked("storage", err)}
	}
	holdings = slices.DeleteFunc(holdings, func(h queue.Holding) bool { return h.Deleted })
	queue.SortBySize(holdings)
	if storage.Budget == 0 {
		return []Finding{format, checkMissingBudget(ctx, db, storage), checkGivenUp(storage, holdings)}
	}
	return []Finding{format, checkBudget(storage, holdings), checkGivenUp(storage, holdings)}
}

func checkWebhookFormat(ctx context.Context, db *redisdb.DB) Finding {
	const check = "webhook_format"
	format, err := queue.New(db).Format(ctx)
	switch {
	case errors.Is(err, redisdb.ErrFormat):
		return Finding{check, Failure, err.Error(), "Install the release that wrote the data, or a later one."}
	case err != nil:
		return notChecked(check, err)
	case format == queue.Format2:
		return fine(check, "the webhook data has format %s", format)
	case format == queue.FormatUpgrading:
		return Finding{check, Warning, "the upgrade of the webhook data has begun and is not finished, so events wait in the stream",
			"Keep a relay of this release running, and read its log if this lasts. It waits for older relays to stop, and carries on where the last one left off."}
	}
	// Subscriptions and relays both store the id of the secret key, so a Redis without one is new.
	switch id, err := webhooks.StoredKeyID(ctx, db); {
	case err != nil:
		return notChecked(check, err)
	case id == "":
		return fine(check, "there is no webhook data yet")
	}
	return Finding{check, Warning, "no relay of this release has run yet, so the webhook data still has format 1 and no budget applies",
		"Start a relay of this release, by itself or inside gatepost-caddy, which upgrades the data. If an earlier release has used this Redis, follow docs/upgrading.md first."}
}

// checkMissingBudget tells apart the reasons for which no relay has stored a budget.
func checkMissingBudget(ctx context.Context, db *redisdb.DB, s queue.Storage) Finding {
	const check = "storage"
	server, err := db.Server(ctx)
	if err == nil && server.MaxMemory > 0 {
		return fine(check, "webhook data takes %s; a relay of this release will set its budget from maxmemory, if it may run INFO", mebibytes(s.Bytes))
	}
	return Finding{check, Warning, "webhook data takes " + mebibytes(s.Bytes) + " and has no budget, so failing receivers can fill Redis",
		"Set Redis's `maxmemory`, from which the relays work out a budget, or start them with --max-storage-bytes."}
}

// checkBudget does not mind a budget that logs have filled, because they make way for events.
func checkBudget(s queue.Storage, holdings []queue.Holding) Finding {
	var undelivered int64
	for _, bytes := range s.Undelivered(holdings) {
		undelivered += bytes
	}
	f := fine("storage", "webhook data takes %s of its budget of %s, and undelivered events take at least %s",
		mebibytes(s.Bytes), mebibytes(s.Budget), mebibytes(undelivered))
	if s.Grace > s.Budget {
		f.Detail += "; for up to a week after the upgrade they may take " + mebibytes(s.Grace)
	}
	if float64(undelivered) <= undeliveredWarning*float64(s.Budget) {
		return f
	}
	largest := holdings[0]
	for _, h := range holdings {
		if h.Bytes.Undelivered() > largest.Bytes.Undelivered() {
			largest = h
		}
	}
	f.Status, f.Fix = Warning, "The oldest are given up when they fill the budget. "+
		"Fix or resume the subscription and run `gatepost webhook recover ID --since TIME`, or delete it. "+
		"To keep more, raise Redis's maxmemory or the relays' --max-storage-bytes."
	f.Detail += fmt.Sprintf("; %s in workspace %s holds the most", largest.Subscription, largest.Workspace)
	return f
}

// checkGivenUp warns only while a subscription that lost deliveries is still in trouble,
// because the counts are never reset.
func checkGivenUp(s queue.Storage, holdings []queue.Holding) Finding {
	const check = "given_up"
	var total int64
	for _, w := range s.Workspaces {
		for _, n := range w.GivenUp {
			total += n
		}
	}
	losing := slices.DeleteFunc(slices.Clone(holdings), func(h queue.Holding) bool {
		return h.GivenUp == 0 || h.Recoverable == 0 && h.FailingSince.IsZero() && !h.Stopped
	})
	switch {
	case total == 0:
		return fine(check, "no delivery has been given up")
	case len(losing) == 0:
		return fine(check, "deliveries were given up in the past (%d in all), by subscriptions that have since been fixed or deleted", total)
	}
	where := nameSome(losing, func(h queue.Holding) string {
		return fmt.Sprintf("%d of %s in workspace %s", h.GivenUp, h.Subscription, h.Workspace)
	})
	return Finding{check, Warning, "deliveries were given up and cannot be recovered: " + where,
		"Tell the receiver's owner; `gatepost webhook storage --all-workspaces` gives the reasons. To save the deliveries that are left, " +
			"fix or resume the subscription and run `gatepost webhook recover ID --since TIME`."}
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20)) }
