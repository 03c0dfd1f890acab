package store

import (
	"context"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
)

const (
	// AuditChannel is the channel of every audit entry.
	AuditChannel = "api"
	// MaxAuditEntries is how many entries a workspace keeps, at least.
	MaxAuditEntries = 1_000_000
)

// Actor is who makes a change.
type Actor struct {
	// Name says who and by which way in, such as "cli:root" or "owner:87".
	Name string
	// Address is where the request came from.
	Address string
}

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
	PasswordSet      Action = "owner.password_set"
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
	ShadowReset      Action = "routes.report_reset"
)

// Actions lists every action.
func Actions() []Action {
	return []Action{
		OwnerCreated, OwnerUpdated, OwnerDeactivated, OwnerActivated, OwnerSignedIn, LoginLinkMade, PasswordSet,
		TokenMinted, TokenImported, TokenRevoked, TokenUpdated, TokenSuspended, TokenResumed, TokenRotated,
		WebhookCreated, WebhookUpdated, WebhookPaused, WebhookResumed, WebhookDeleted, WebhookTested,
		WebhookReplayed, WebhookRecovered, SecretRotated, SecretRevealed,
		StoreRestored, StoreRekeyed, ShadowReset,
	}
}

// AuditEntry records one change. It never holds a secret.
type AuditEntry struct {
	ID      string    `json:"id"`
	At      time.Time `json:"at"`
	Channel string    `json:"channel"`
	Actor   string    `json:"actor"`
	Address string    `json:"address"`
	Action  Action    `json:"action"`
	// Target is the id of the owner, token or subscription.
	Target string `json:"target"`
	Detail string `json:"detail"`
}

// AuditQuery filters the audit log. An empty field matches everything.
type AuditQuery struct {
	Paging
	Period
	// Action is a whole action, or its first part such as "token".
	Action string
	// Actor is a whole actor, or one word of it such as "owner:87".
	Actor  string
	Target string
}

func (q AuditQuery) matches(e AuditEntry) bool {
	return (q.Action == "" || strings.HasPrefix(string(e.Action)+".", q.Action+".")) &&
		(q.Actor == "" || strings.Contains(" "+e.Actor+" ", " "+q.Actor+" ")) &&
		(q.Target == "" || e.Target == q.Target)
}

// Audit lists a workspace's audit log, newest first.
func (s *Store) Audit(ctx context.Context, workspace string, q AuditQuery) (Page[AuditEntry], error) {
	return scanStream(ctx, s, s.key.audit(workspace), q.Period, q.Paging, func(m redis.XMessage) (AuditEntry, bool) {
		e := decodeAudit(m)
		return e, q.matches(e)
	})
}

// Record writes an audit entry for an act that changes nothing else.
func (s *Store) Record(ctx context.Context, actor Actor, workspace string, action Action, target, detail string) error {
	return s.apply(ctx, actor, nil, func(c *change) error {
		c.audit(ctx, workspace, action, target, detail)
		return nil
	})
}

func (c *change) audit(ctx context.Context, workspace string, action Action, target, detail string) {
	c.audited[workspace] = true
	c.appendAudit(ctx, workspace, AuditEntry{Actor: c.actor.Name, Address: c.actor.Address, Action: action, Target: target, Detail: detail})
}

// auditInstallation records a change to the whole store in each workspace that
// it touched, or else in the default one.
func (c *change) auditInstallation(ctx context.Context, workspaces map[string]bool, action Action, detail string) {
	for workspace := range workspaces {
		c.audit(ctx, workspace, action, workspace, detail)
	}
	if len(workspaces) == 0 {
		c.audit(ctx, field.DefaultWorkspace, action, field.DefaultWorkspace, detail)
	}
}

// appendAudit has Redis make the entry's id, unless it has one.
func (c *change) appendAudit(ctx context.Context, workspace string, e AuditEntry) {
	c.write.XAdd(ctx, &redis.XAddArgs{
		Stream: c.key.audit(workspace), ID: e.ID, MaxLen: MaxAuditEntries, Approx: true,
		Values: []string{"actor", e.Actor, "address", e.Address, "action", string(e.Action), "target", e.Target, "detail", e.Detail},
	})
}

func decodeAudit(m redis.XMessage) AuditEntry {
	return AuditEntry{
		ID: m.ID, At: entryTime(m.ID), Channel: AuditChannel,
		Actor: text(m, "actor"), Address: text(m, "address"),
		Action: Action(text(m, "action")), Target: text(m, "target"), Detail: text(m, "detail"),
	}
}

// withDifferences describes an edit for the audit log: the record's name, then
// what changed, from triples of a field's name, its old value and its new one.
func withDifferences(name string, fields ...[3]string) string {
	changed := []string{name}
	for _, f := range fields {
		if f[1] != f[2] {
			changed = append(changed, f[0]+": "+f[1]+" → "+f[2])
		}
	}
	return strings.Join(changed, "; ")
}
