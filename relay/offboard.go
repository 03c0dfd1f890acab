package relay

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"time"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

// leaverOutcome is what came of one message.Offboarded.
type leaverOutcome string

const (
	leaverDeactivated leaverOutcome = "deactivated"
	leaverInactive    leaverOutcome = "already_inactive"
	leaverReactivated leaverOutcome = "reactivated"
	leaverUnknown     leaverOutcome = "unknown_owner"
	leaverBadID       leaverOutcome = "bad_user_id"
	leaverFailed      leaverOutcome = "failed"
)

// leaverLevels has every outcome, with the level at which it is logged.
var leaverLevels = map[leaverOutcome]slog.Level{
	leaverDeactivated: slog.LevelInfo, leaverInactive: slog.LevelDebug, leaverReactivated: slog.LevelInfo,
	leaverUnknown: slog.LevelWarn, leaverBadID: slog.LevelWarn, leaverFailed: slog.LevelError,
}

type leaver struct {
	entry, workspace, ownerID string
	outcome                   leaverOutcome
	cause                     error
}

// offboarder deactivates the owners that events name. A nil one does nothing.
type offboarder struct {
	db      *redisdb.DB
	queues  *queue.Queues
	profile func() *profile.Profile
	relay   string
	metrics *metrics
	log     *slog.Logger
}

// check refuses a Redis user under which the first leaver would stop the intake.
func (o *offboarder) check(ctx context.Context) error {
	if o == nil {
		return nil
	}
	if err := identity.CheckOwnersReadable(ctx, o.db); err != nil {
		return field.Errorf("offboard", "%v; connect as gatepost-relay-offboard", err)
	}
	return nil
}

// act deactivates a batch's leavers. It is safe to repeat, and the batch must
// stay in the stream if it fails. It returns by entry those that it passed over,
// which every relay sees alike and only the one that takes the entry reports.
func (o *offboarder) act(ctx context.Context, batch []queue.Routed) (map[string]leaver, error) {
	if o == nil {
		return nil, nil
	}
	passedOver := map[string]leaver{}
	for i := range batch {
		entry := &batch[i].Entry
		if entry.Fields.Event != message.Offboarded {
			continue
		}
		event, err := entry.Fields.Check(entry.PublishedAt)
		if err != nil {
			continue // it is set aside with this reason
		}
		leftAt, err := o.leftAt(ctx, batch[:i+1])
		if err != nil {
			return nil, err
		}
		l := o.deactivate(ctx, entry, event, leftAt)
		switch {
		case errors.Is(l.cause, redisdb.ErrUnavailable), errors.Is(l.cause, fault.ErrConflict), fatal(l.cause):
			return nil, l.cause
		case l.outcome == leaverDeactivated:
			o.report(ctx, l)
		default:
			passedOver[entry.ID] = l
		}
	}
	return passedOver, nil
}

// leaverNote is remembered with the id of an event about a leaver. It has the event's
// time, and a digest of what it said and of who published it.
func leaverNote(e *queue.Entry) string {
	if e.Fields.Event != message.Offboarded || e.Fields.ID == "" {
		return ""
	}
	said := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", e.Fields.Data, e.Fields.OccurredAt, e.Publisher))
	return fmt.Sprintf("%d %x", e.PublishedAt.UnixMilli(), said[:16])
}

// leftAt returns when the owner in the last entry of upTo left. A repeat is acted on like
// any event, so that nobody can spare a leaver by using the id first. But if the first
// event said just the same, its time counts, so that an owner who has been reactivated
// since is not shut out again.
func (o *offboarder) leftAt(ctx context.Context, upTo []queue.Routed) (time.Time, error) {
	last := &upTo[len(upTo)-1]
	first, found, err := o.queues.OnceNote(ctx, &last.Entry)
	if !found {
		first = upTo[slices.IndexFunc(upTo, func(r queue.Routed) bool { return r.Reason == "" && r.Entry.OnceName() == last.Entry.OnceName() })].Note
	}
	millis, digest, _ := strings.Cut(first, " ")
	if digest == "" || !strings.HasSuffix(last.Note, " "+digest) {
		return last.Entry.PublishedAt, err
	}
	return redisdb.FromMillis(redisdb.Number(millis)), err
}

func (o *offboarder) deactivate(ctx context.Context, entry *queue.Entry, event message.Event, leftAt time.Time) leaver {
	l := leaver{entry: entry.ID, workspace: event.Workspace, outcome: leaverBadID}
	if l.ownerID, l.cause = userID(event.Data); l.cause != nil {
		return l
	}
	name := strings.TrimSpace("relay:" + o.relay + " entry:" + entry.ID + " " + entry.Publisher)
	by := caller.Caller{Kind: caller.Relay, Workspace: event.Workspace, Name: name, Address: "events"}
	_, l.cause = identity.NewService(o.db, o.profile()).OffboardOwner(ctx, by, l.ownerID, leftAt)
	l.outcome = leaverOutcomeOf(l.cause)
	return l
}

func leaverOutcomeOf(err error) leaverOutcome {
	switch {
	case err == nil:
		return leaverDeactivated
	case errors.Is(err, identity.ErrAlreadyInactive):
		return leaverInactive
	case errors.Is(err, identity.ErrReactivated):
		return leaverReactivated
	case errors.Is(err, fault.ErrNotFound):
		return leaverUnknown
	default:
		return leaverFailed
	}
}

func (o *offboarder) report(ctx context.Context, l leaver) {
	o.metrics.leavers.WithLabelValues(string(l.outcome)).Inc()
	log := o.log.With("outcome", l.outcome, "entry", l.entry, "workspace", l.workspace, "owner", l.ownerID)
	if l.cause != nil {
		log = log.With("cause", l.cause)
	}
	log.Log(ctx, leaverLevels[l.outcome], "offboarding")
}

var integer = regexp.MustCompile(`^-?[0-9]+$`)

// userID returns data's user_id. An integer is taken as written, whatever its size.
func userID(data string) (string, error) {
	const name = "data.user_id"
	var members map[string]json.RawMessage // a struct would match any case
	if err := json.Unmarshal([]byte(data), &members); err != nil {
		return "", err
	}
	raw := members["user_id"]
	id := string(raw)
	if raw != nil && !integer.Match(raw) {
		if id = ""; json.Unmarshal(raw, &id) != nil {
			return "", field.Errorf(name, "%s must be a string or an integer", field.Quote(string(raw)))
		}
	}
	if err := access.CheckOwnerID(name, id); err != nil {
		return "", err
	}
	return id, nil
}
