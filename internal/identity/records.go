package identity

import (
	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// tokenRecord is a stored token. Its keys are short because there may be
// millions. lua/lookup.lua reads "i", "w" and "o", which must come first.
type tokenRecord struct {
	ID        string           `json:"i"`
	Workspace string           `json:"w"`
	OwnerID   string           `json:"o"`
	Name      string           `json:"n"`
	Abilities access.Abilities `json:"a"`
	Allowlist access.Allowlist `json:"l,omitempty"`
	CreatedAt int64            `json:"c"`
	ExpiresAt int64            `json:"e,omitempty"`
	RevokedAt int64            `json:"r,omitempty"`

	SuspendedAt int64      `json:"s,omitempty"`
	IdleDays    int        `json:"d,omitempty"`
	IdleSince   int64      `json:"ds,omitempty"`
	RateLimit   field.Rate `json:"rl,omitzero"`
	RateCounter string     `json:"rc,omitempty"`
	SuccessorID string     `json:"next,omitempty"`
	Imported    bool       `json:"im,omitempty"`
	SanctumID   string     `json:"sid,omitempty"`
}

func encodeToken(t *access.Token) string { return redisdb.Encode(recordOfToken(t)) }

func recordOfToken(t *access.Token) tokenRecord {
	return tokenRecord{
		ID: t.ID, Workspace: t.Workspace, OwnerID: t.OwnerID, Name: t.Name,
		Abilities: t.Abilities, Allowlist: t.Allowlist,
		CreatedAt: redisdb.Seconds(t.CreatedAt), ExpiresAt: redisdb.Seconds(t.ExpiresAt), RevokedAt: redisdb.Seconds(t.RevokedAt),
		SuspendedAt: redisdb.Seconds(t.SuspendedAt), IdleDays: t.IdleDays, IdleSince: redisdb.Seconds(t.IdleSince), RateLimit: t.RateLimit,
		RateCounter: t.RateCounter, SuccessorID: t.SuccessorID, Imported: t.Imported, SanctumID: t.SanctumID,
	}
}

func decodeToken(hash access.Hash, stored string) (access.Token, error) {
	r, err := redisdb.Decode[tokenRecord]("token", stored)
	return r.token(hash), err
}

func (r *tokenRecord) token(hash access.Hash) access.Token {
	return access.Token{
		ID: r.ID, Hash: hash, Workspace: r.Workspace,
		Settings:  access.Settings{Name: r.Name, OwnerID: r.OwnerID, Abilities: r.Abilities, Allowlist: r.Allowlist, RateLimit: r.RateLimit, IdleDays: r.IdleDays},
		CreatedAt: redisdb.FromSeconds(r.CreatedAt), ExpiresAt: redisdb.FromSeconds(r.ExpiresAt), RevokedAt: redisdb.FromSeconds(r.RevokedAt),
		SuspendedAt: redisdb.FromSeconds(r.SuspendedAt), IdleSince: redisdb.FromSeconds(r.IdleSince),
		RateCounter: r.RateCounter, SuccessorID: r.SuccessorID, Imported: r.Imported, SanctumID: r.SanctumID,
	}
}

// ownerRecord is a stored owner; its key holds the workspace and the id.
type ownerRecord struct {
	Name   string `json:"name"`
	Email  string `json:"email"`
	Role   string `json:"role"`
	Active bool   `json:"active"`
}

func encodeOwner(o *access.Owner) string { return redisdb.Encode(recordOfOwner(o)) }

func recordOfOwner(o *access.Owner) ownerRecord {
	return ownerRecord{Name: o.Name, Email: o.Email, Role: o.Role, Active: o.Active}
}

// decodeOwner gives the zero Owner for a record that does not exist.
func decodeOwner(workspace, id, stored string) (access.Owner, error) {
	if stored == "" {
		return access.Owner{}, nil
	}
	r, err := redisdb.Decode[ownerRecord]("owner", stored)
	return r.owner(workspace, id), err
}

func (r *ownerRecord) owner(workspace, id string) access.Owner {
	return access.Owner{ID: id, Workspace: workspace, Name: r.Name, Email: r.Email, Role: r.Role, Active: r.Active}
}
