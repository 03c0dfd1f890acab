package guard

import (
	"reflect"
	"strings"
	"time"

	"gatepost/internal/identity/access"
)

// packAbove is the number of cached tokens from which more are packed. Unpacking
// costs a request two allocations, but a packed token takes under half of the
// memory and a quarter of the pointers that the collector must follow.
const packAbove = 5000

// packedGrant is a grant of the usual kind, with all its text in one string.
type packedGrant struct {
	text                      string
	hash                      access.Hash
	created, expires, lastUse int64
	imported                  bool
}

// pack reports false for a grant that would not come back exactly as it is, such
// as one with an allowlist or with a field that this file does not know.
func (p *packedGrant) pack(g *access.Grant) bool {
	t, o := &g.Token, &g.Owner
	*p = packedGrant{
		text: strings.Join([]string{t.ID, t.Workspace, t.Name, t.SanctumID, o.ID, o.Name, o.Email, o.Role, t.Abilities.String()}, "\x00"),
		hash: t.Hash, imported: t.Imported, created: t.CreatedAt.Unix(), expires: t.ExpiresAt.Unix(), lastUse: g.LastUse.Unix(),
	}
	return reflect.DeepEqual(p.unpack().Grant, g)
}

func (p *packedGrant) unpack() *Identity {
	rest := p.text
	next := func() (field string) {
		field, rest, _ = strings.Cut(rest, "\x00")
		return field
	}
	both := new(struct {
		identity Identity
		grant    access.Grant
	})
	t, o := &both.grant.Token, &both.grant.Owner
	t.ID, t.Workspace, t.Name, t.SanctumID = next(), next(), next(), next()
	o.ID, o.Name, o.Email, o.Role = next(), next(), next(), next()
	t.OwnerID, t.Abilities, t.Hash, t.Imported = o.ID, strings.Split(rest, ","), p.hash, p.imported
	t.CreatedAt, t.ExpiresAt, both.grant.LastUse = time.Unix(p.created, 0).UTC(), time.Unix(p.expires, 0).UTC(), time.Unix(p.lastUse, 0).UTC()
	o.Workspace, o.Active = t.Workspace, true
	both.identity = identityOf(&both.grant, rest)
	return &both.identity
}
