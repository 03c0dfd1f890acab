package store

import (
	"context"
	"crypto/rand"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// Credentials is an owner with what signing in needs. They are kept apart from
// the owner's record, which gateways can read.
type Credentials struct {
	// Owner is the zero Owner if there is none with that id.
	Owner access.Owner
	// PasswordHash is empty until a password is set.
	PasswordHash string
	// Stamp is copied into sessions and login links, which hold only while it
	// stays the same. A new password, role or state of activity ends it.
	Stamp string
}

// Credentials reads an owner's credentials.
func (s *Store) Credentials(ctx context.Context, workspace, id string) (Credentials, error) {
	return s.readCredentials(ctx, s.client, workspace, id)
}

func (s *Store) readCredentials(ctx context.Context, c redis.Cmdable, workspace, id string) (Credentials, error) {
	pipe := c.Pipeline()
	read := s.queueCredentials(ctx, pipe, workspace, id)
	if _, err := pipe.Exec(ctx); err != nil {
		return Credentials{}, s.failure(err)
	}
	return read()
}

// queueCredentials returns a function to call once the pipeline has run.
func (s *Store) queueCredentials(ctx context.Context, pipe redis.Pipeliner, workspace, id string) func() (Credentials, error) {
	record := pipe.MGet(ctx, s.key.owner(workspace, id))
	fields := pipe.HMGet(ctx, s.key.credentials(workspace, id), "password", "stamp")
	return func() (Credentials, error) {
		owner, err := decodeOwner(workspace, id, texts(record.Val())[0])
		values := texts(fields.Val())
		return Credentials{Owner: owner, PasswordHash: values[0], Stamp: values[1]}, err
	}
}

// MaxOwnersByEmail is the most ids that OwnersByEmail returns.
const MaxOwnersByEmail = 10

// OwnersByEmail returns the ids of the owners with an address, in any case.
func (s *Store) OwnersByEmail(ctx context.Context, workspace, email string) ([]string, error) {
	by := memberRange(strings.ToLower(email))
	by.Count = MaxOwnersByEmail
	members, err := s.client.ZRangeByLex(ctx, s.key.emails(workspace), by).Result()
	for i, member := range members {
		_, members[i] = splitOwnerMember(member)
	}
	return members, s.failure(err)
}

// Vouch audits a way in for an owner, if allow has no objection to their
// credentials, and returns the stamp that it holds under.
func (s *Store) Vouch(ctx context.Context, actor Actor, owner access.Owner, action Action, detail string, allow func(Credentials) error) (stamp string, err error) {
	err = s.withCredentials(ctx, actor, owner, allow, func(c *change, held Credentials) {
		if stamp = held.Stamp; stamp == "" {
			stamp = rand.Text()
			c.write.HSet(ctx, c.key.credentials(owner.Workspace, owner.ID), "stamp", stamp)
		}
		c.audit(ctx, owner.Workspace, action, owner.ID, detail)
	})
	return stamp, err
}

// SetPassword stores a password's hash, if allow has no objection, and returns
// the new stamp.
func (s *Store) SetPassword(ctx context.Context, actor Actor, owner access.Owner, hash string, allow func(Credentials) error) (string, error) {
	stamp := rand.Text()
	return stamp, s.withCredentials(ctx, actor, owner, allow, func(c *change, _ Credentials) {
		c.write.HSet(ctx, c.key.credentials(owner.Workspace, owner.ID), "password", hash, "stamp", stamp)
		c.audit(ctx, owner.Workspace, PasswordSet, owner.ID, owner.Name)
	})
}

func (s *Store) withCredentials(ctx context.Context, actor Actor, owner access.Owner, allow func(Credentials) error, write func(*change, Credentials)) error {
	watch := []string{s.key.owner(owner.Workspace, owner.ID), s.key.credentials(owner.Workspace, owner.ID)}
	return s.apply(ctx, actor, watch, func(c *change) error {
		held, err := c.readCredentials(ctx, c.read, owner.Workspace, owner.ID)
		if err == nil {
			err = allow(held)
		}
		if err == nil {
			write(c, held)
		}
		return err
	})
}

// endSessions makes sure that giving a role or an account back brings no
// session back with it. A deactivated owner loses the password too.
func (c *change) endSessions(ctx context.Context, old, updated access.Owner) {
	switch key := c.key.credentials(old.Workspace, old.ID); {
	case old.Active != updated.Active:
		c.write.Del(ctx, key)
	case old.Role != updated.Role:
		c.write.HDel(ctx, key, "stamp")
	}
}

func emailMember(o *access.Owner) string { return strings.ToLower(o.Email) + "\t" + o.ID }
