package store

import (
	"encoding/json"
	"fmt"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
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
	SuccessorID string     `json:"next,omitempty"`
	Imported    bool       `json:"im,omitempty"`
	SanctumID   string     `json:"sid,omitempty"`
}

func encodeToken(t *access.Token) string { return encode(recordOfToken(t)) }

func recordOfToken(t *access.Token) tokenRecord {
	return tokenRecord{
		ID: t.ID, Workspace: t.Workspace, OwnerID: t.OwnerID, Name: t.Name,
		Abilities: t.Abilities, Allowlist: t.Allowlist,
		CreatedAt: seconds(t.CreatedAt), ExpiresAt: seconds(t.ExpiresAt), RevokedAt: seconds(t.RevokedAt),
		SuspendedAt: seconds(t.SuspendedAt), IdleDays: t.IdleDays, IdleSince: seconds(t.IdleSince), RateLimit: t.RateLimit,
		SuccessorID: t.SuccessorID, Imported: t.Imported, SanctumID: t.SanctumID,
	}
}

func decodeToken(hash access.Hash, stored string) (access.Token, error) {
	r, err := decode[tokenRecord]("token", stored)
	return r.token(hash), err
}

func (r *tokenRecord) token(hash access.Hash) access.Token {
	return access.Token{
		ID: r.ID, Hash: hash, Workspace: r.Workspace, OwnerID: r.OwnerID, Name: r.Name,
		Abilities: r.Abilities, Allowlist: r.Allowlist,
		CreatedAt: fromSeconds(r.CreatedAt), ExpiresAt: fromSeconds(r.ExpiresAt), RevokedAt: fromSeconds(r.RevokedAt),
		SuspendedAt: fromSeconds(r.SuspendedAt), IdleDays: r.IdleDays, IdleSince: fromSeconds(r.IdleSince), RateLimit: r.RateLimit,
		SuccessorID: r.SuccessorID, Imported: r.Imported, SanctumID: r.SanctumID,
	}
}

// ownerRecord is a stored owner; its key holds the workspace and the id.
type ownerRecord struct {
	Name   string `json:"name"`
	Email  string `json:"email"`
	Role   string `json:"role"`
	Active bool   `json:"active"`
}

func encodeOwner(o *access.Owner) string { return encode(recordOfOwner(o)) }

func recordOfOwner(o *access.Owner) ownerRecord {
	return ownerRecord{Name: o.Name, Email: o.Email, Role: o.Role, Active: o.Active}
}

// decodeOwner gives the zero Owner for a record that does not exist.
func decodeOwner(workspace, id, stored string) (access.Owner, error) {
	if stored == "" {
		return access.Owner{}, nil
	}
	r, err := decode[ownerRecord]("owner", stored)
	return r.owner(workspace, id), err
}

func (r *ownerRecord) owner(workspace, id string) access.Owner {
	return access.Owner{ID: id, Workspace: workspace, Name: r.Name, Email: r.Email, Role: r.Role, Active: r.Active}
}

func encode[T any](record T) string {
	data, err := json.Marshal(record)
	if err != nil {
		panic(err) // records hold only strings, numbers and checked times
	}
	return string(data)
}

func decode[T any](kind, stored string) (T, error) {
	var record T
	if err := json.Unmarshal([]byte(stored), &record); err != nil {
		return record, fmt.Errorf("a stored %s is damaged: %w", kind, err)
	}
	return record, nil
}
