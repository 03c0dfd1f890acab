// Package audit keeps the log of changes. Each entry is written in the same transaction
// as its change.
package audit

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

const (
	// Channel is the channel of every audit entry.
	Channel = "api"
	// MaxEntries is how many entries a workspace keeps, at least.
	MaxEntries = 1_000_000
)

// Action is what an audit entry records.
type Action string

// The actions.
const (
	OwnerCreated     Action = "owner.created"
	OwnerUpdated     Action = "owner.updated"
	OwnerDeactivated Action = "owner.deactivated"
	OwnerActivated   Action = "owner.activated"
	OwnerSignedIn    Action = "owner.signed_in"
	LoginLinkMade    Action = "owner.login_link_made"
	OwnerInvited     Action = "owner.invited"
	ResetLinkMade    Action = "owner.reset_link_made"
	PasswordSet      Action = "owner.password_set"
	SignOnReset      Action = "owner.sso_reset"
	TokenMinted      Action = "token.minted"
	TokenImported    Action = "token.imported"
	TokenRevoked     Action = "token.revoked"
	TokenUpdated     Action = "token.updated"
	TokenSuspended   Action = "token.suspended"
	TokenResumed     Action = "token.resumed"
	TokenRotated     Action = "token.rotated"
	WebhookCreated   Action = "webhook.created"
	WebhookUpdated   Action = "webhook.updated"
	WebhookPaused    Action = "webhook.paused"
	WebhookResumed   Action = "webhook.resumed"
	WebhookDeleted   Action = "webhook.deleted"
	WebhookTested    Action = "webhook.tested"
	WebhookReplayed  Action = "webhook.replayed"
	WebhookRecovered Action = "webhook.recovered"
	SecretRotated    Action = "webhook.secret_rotated"
	SecretRevealed   Action = "webhook.secret_revealed"
	StoreRestored    Action = "store.restored"
	StoreRekeyed     Action = "store.rekeyed"
	ProfileStored    Action = "profile.stored"
	ShadowReset      Action = "routes.report_reset"
)

// Actions lists every action.
func Actions() []Action {
	return []Action{
		OwnerCreated, OwnerUpdated, OwnerDeactivated, OwnerActivated, OwnerSignedIn,
		LoginLinkMade, OwnerInvited, ResetLinkMade, PasswordSet, SignOnReset,
		TokenMinted, TokenImported, TokenRevoked, TokenUpdated, TokenSuspended, TokenResumed, TokenRotated,
		WebhookCreated, WebhookUpdated, WebhookPaused, WebhookResumed, WebhookDeleted, WebhookTested,
		WebhookReplayed, WebhookRecovered, SecretRotated, SecretRevealed,
		StoreRestored, StoreRekeyed, ProfileStored, ShadowReset,
	}
}

// Entry records one change. It never holds a secret.
type Entry struct {
	ID      string    `json:"id" doc:"Names the entry"`
	At      time.Time `json:"at" doc:"When the change was made"`
	Channel string    `json:"channel" doc:"Always api"`
	Actor   string    `json:"actor" doc:"Who made the change, and by which way in"`
	Address string    `json:"address" doc:"The client's address, or the host name for the command line"`
	Action  Action    `json:"action" doc:"What was done, such as token.revoked"`
	Target  string    `json:"target" doc:"The id of the owner, token or subscription"`
	Detail  string    `json:"detail" doc:"The change in words; never a secret"`
	Items   []Item    `json:"items,omitempty" nullable:"false" doc:"The single changes, in an entry that stands for part of a large import"`
	Edit
	// ActorName and Sentence are not stored. Explained fills them in.
	ActorName string `json:"actor_name,omitempty" doc:"Who made the change, in words; for an owner, their present name"`
	Sentence  string `json:"sentence,omitempty" doc:"The entry as a sentence, such as: IT admin revoked the token Nightly sync"`
}

// Item is one of the changes that an entry stands for.
type Item struct {
	Target string `json:"target" doc:"The id of the owner or token"`
	Detail string `json:"detail" doc:"The change in words"`
	Edit
}

// ForItem returns the entry that one of e's items would have had by itself.
func (e Entry) ForItem(item Item) Entry {
	e.Target, e.Detail, e.Edit, e.Items, e.Sentence = item.Target, item.Detail, item.Edit, nil, ""
	return e
}

// narrowedTo returns the entry as that of its one item with the target, if it has one.
func (e Entry) narrowedTo(target string) Entry {
	if i := slices.IndexFunc(e.Items, func(item Item) bool { return item.Target == target }); i >= 0 {
		return e.ForItem(e.Items[i])
	}
	return e
}

// Query filters the audit log. An empty field matches everything.
type Query struct {
	listing.Paging
	listing.Period
	// Action is a whole action, or its first part such as "token".
	Action string
	// Actor is a whole actor, or one word of it such as "owner:87".
	Actor  string
	Target string
}

func (q Query) matches(e Entry) bool {
	return (q.Action == "" || strings.HasPrefix(string(e.Action)+".", q.Action+".")) &&
		(q.Actor == "" || strings.Contains(" "+e.Actor+" ", " "+q.Actor+" ")) &&
		(q.Target == "" || e.Target == q.Target)
}

// Service reads the audit log.
type Service struct {
	DB      *redisdb.DB
	Profile *profile.Profile
}

// List lists the log of the caller's workspace, newest first.
func (s *Service) List(ctx context.Context, by caller.Caller, q Query) (listing.Page[Entry], error) {
	if err := by.May(s.Profile, caller.ReadAudit); err != nil {
		return listing.Page[Entry]{}, err
	}
	return redisdb.ScanStream(ctx, s.DB, logKey(s.DB, by.Workspace), q.Period, q.Paging, func(m redis.XMessage) (Entry, bool) {
		e := decodeEntry(m).narrowedTo(q.Target)
		return e, q.matches(e)
	})
}

// Export visits a workspace's whole log for a backup, oldest first.
func Export(ctx context.Context, db *redisdb.DB, workspace string, visit func(Entry) error) error {
	for start := "-"; ; {
		entries, err := db.Client.XRangeN(ctx, logKey(db, workspace), start, "+", listing.MaxPageSize).Result()
		if err != nil {
			return db.Err(err)
		}
		for _, entry := range entries {
			if err := visit(decodeEntry(entry)); err != nil {
				return err
			}
			start = "(" + entry.ID
		}
		if len(entries) < listing.MaxPageSize {
			return nil
		}
	}
}

// WorkspacesKey names the set of the workspaces in use, which are those that have a log.
func WorkspacesKey(db *redisdb.DB) string { return db.Prefix + "workspaces" }

func logKey(db *redisdb.DB, workspace string) string { return db.Prefix + "audit:" + workspace }

func decodeEntry(m redis.XMessage) Entry {
	var items []Item
	if stored := redisdb.Text(m, "items"); stored != "" {
		items, _ = redisdb.Decode[[]Item]("audit entry", stored) // the entry's own text still says what was done
	}
	var edit Edit
	if stored := redisdb.Text(m, "edit"); stored != "" {
		edit, _ = redisdb.Decode[Edit]("audit entry", stored) // as above
	}
	return Entry{
		Edit: edit, Items: items, ID: m.ID, At: redisdb.EntryTime(m.ID), Channel: Channel,
		Actor: redisdb.Text(m, "actor"), Address: redisdb.Text(m, "address"),
		Action: Action(redisdb.Text(m, "action")), Target: redisdb.Text(m, "target"), Detail: redisdb.Text(m, "detail"),
	}
}
