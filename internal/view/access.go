package view

import (
	"time"

	"gatepost/internal/store"
)

// Owner is a user of the app.
type Owner struct {
	ID        string `json:"id" doc:"The app's own id for the user"`
	Workspace string `json:"workspace" doc:"The workspace that the owner belongs to"`
	Name      string `json:"name" doc:"The owner's name"`
	Email     string `json:"email" doc:"The owner's email address"`
	Role      string `json:"role" doc:"The role that the owner's tokens act with"`
	Active    bool   `json:"active" doc:"An inactive owner holds no tokens"`
	Tokens    int64  `json:"tokens" doc:"How many of the owner's tokens are not revoked"`
}

// OwnerOf returns the view of an owner.
func OwnerOf(o store.OwnerInfo) Owner {
	return Owner{ID: o.ID, Workspace: o.Workspace, Name: o.Name, Email: o.Email, Role: o.Role, Active: o.Active, Tokens: o.Tokens}
}

// ChangedOwner is an owner just after a change.
type ChangedOwner struct {
	Owner
	Created       bool `json:"created" doc:"Whether the change added the owner"`
	RevokedTokens int  `json:"revoked_tokens" doc:"How many tokens the change revoked"`
}

// Token is an API token without its plaintext.
type Token struct {
	ID          string     `json:"id" doc:"Names the token; not a secret"`
	Workspace   string     `json:"workspace" doc:"The only workspace in which the token works"`
	Name        string     `json:"name" doc:"What the token is for"`
	OwnerID     string     `json:"owner_id" doc:"The owner that the token acts as"`
	OwnerName   string     `json:"owner_name" doc:"The owner's name"`
	OwnerEmail  string     `json:"owner_email" doc:"The owner's email address"`
	Abilities   []string   `json:"abilities" nullable:"false" doc:"What the token may do"`
	Allowlist   []string   `json:"allowlist" nullable:"false" doc:"CIDR ranges that may use the token; empty means anywhere"`
	Status      string     `json:"status" enum:"active,suspended,lapsed,expired,revoked" doc:"Whether the token works now"`
	CreatedAt   time.Time  `json:"created_at" doc:"When the token was minted"`
	ExpiresAt   *time.Time `json:"expires_at" doc:"The last second in which the token works; null for never"`
	RevokedAt   *time.Time `json:"revoked_at" doc:"When the token was revoked, or null"`
	LastUsedAt  *time.Time `json:"last_used_at" doc:"When the token was last used; null for never"`
	LastUsedIP  *string    `json:"last_used_ip" doc:"The client's address at the last use, or null"`
	RateLimit   *string    `json:"rate_limit" doc:"The most requests, such as 100/m; null for no limit"`
	LapseAfter  *int       `json:"lapse_after" doc:"The unused days after which it lapses; null for never"`
	SuccessorID *string    `json:"successor_id" doc:"The token that it was rotated to, or null"`
	Imported    bool       `json:"imported" doc:"Whether another system issued it"`
}

// TokenOf returns the view of a token as it stands at the given time.
func TokenOf(t store.TokenInfo, now time.Time) Token {
	return Token{
		ID: t.ID, Workspace: t.Workspace, Name: t.Name,
		OwnerID: t.OwnerID, OwnerName: t.Owner.Name, OwnerEmail: t.Owner.Email,
		Abilities: array(t.Abilities), Allowlist: t.Allowlist.Strings(), Status: string(t.Status(now, t.LastUse.At)),
		CreatedAt: t.CreatedAt.UTC(), ExpiresAt: optionalTime(t.ExpiresAt),
		RevokedAt: optionalTime(t.RevokedAt), LastUsedAt: optionalTime(t.LastUse.At),
		LastUsedIP: optionalAddr(t.LastUse.Addr), RateLimit: optional(t.RateLimit.String()),
		LapseAfter: optional(t.IdleDays), SuccessorID: optional(t.SuccessorID), Imported: t.Imported,
	}
}

// MintedToken is a new token with the only copy of its plaintext.
type MintedToken struct {
	Token
	Plaintext string `json:"token" doc:"The bearer token; it is never shown again"`
}

// AuditEntry is one change in the audit log.
type AuditEntry struct {
	ID      string    `json:"id" doc:"Names the entry"`
	At      time.Time `json:"at" doc:"When the change was made"`
	Channel string    `json:"channel" doc:"Always api"`
	Actor   string    `json:"actor" doc:"Who made the change, and by which way in"`
	Address string    `json:"address" doc:"The client's address, or the host name for the command line"`
	Action  string    `json:"action" doc:"What was done, such as token.revoked"`
	Target  string    `json:"target" doc:"The id of the owner, token or subscription"`
	Detail  string    `json:"detail" doc:"The change in words; never a secret"`
}

// AuditEntryOf returns the view of an audit entry.
func AuditEntryOf(e store.AuditEntry) AuditEntry {
	return AuditEntry{
		ID: e.ID, At: e.At.UTC(), Channel: e.Channel, Actor: e.Actor, Address: e.Address,
		Action: string(e.Action), Target: e.Target, Detail: e.Detail,
	}
}
