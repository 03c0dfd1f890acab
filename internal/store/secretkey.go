package store

import (
	"context"
	"crypto/rand"
	"fmt"

	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/secrets"
)

// SecretKeyID returns the id of the key that this store's secrets are sealed
// with, and fails unless the ring has that key. A store that has none yet takes
// the ring's first, so that every later user is held to the same one.
func (s *Store) SecretKeyID(ctx context.Context, ring *secrets.Keyring) (string, error) {
	first, err := ring.FirstID()
	if err != nil {
		return "", err
	}
	id, err := s.get(ctx, s.client, s.key.keyID())
	if err == nil && id == "" {
		if err = s.failure(s.client.Do(ctx, "setnx", s.key.keyID(), first).Err()); err == nil {
			id, err = s.get(ctx, s.client, s.key.keyID())
		}
	}
	if err != nil {
		return "", err
	}
	return id, ring.Check(id)
}

// Rekey encrypts every secret of every workspace with the ring's first key, in
// one step, and returns how many subscriptions there are. It changes nothing
// unless the ring opens them all.
func (s *Store) Rekey(ctx context.Context, actor Actor, ring *secrets.Keyring) (count int, err error) {
	keyID, err := ring.FirstID()
	if err != nil {
		return 0, err
	}
	err = s.apply(ctx, actor, []string{s.key.subscriptions(), s.key.keyID()}, func(c *change) error {
		records, err := c.read.HGetAll(ctx, c.key.subscriptions()).Result()
		if err != nil {
			return c.failure(err)
		}
		count = len(records)
		workspaces := map[string]bool{}
		for _, stored := range records {
			sub, err := resealed(stored, ring, keyID)
			if err != nil {
				return err
			}
			c.write.HSet(ctx, c.key.subscriptions(), sub.ID, encode(sub))
			workspaces[sub.Workspace] = true
		}
		c.write.Set(ctx, c.key.keyID(), keyID, 0)
		c.write.Set(ctx, c.key.subscriptionsVersion(), rand.Text(), 0)
		c.auditInstallation(ctx, workspaces, StoreRekeyed, "secrets are now encrypted with the key "+keyID)
		return nil
	})
	return count, err
}

func resealed(stored string, ring *secrets.Keyring, keyID string) (message.Subscription, error) {
	sub, err := decode[message.Subscription]("subscription", stored)
	if err != nil {
		return sub, err
	}
	for _, sealed := range sub.Sealed() {
		plain, err := ring.Open(sub.ID, *sealed)
		if err == nil {
			*sealed, err = ring.Seal(keyID, sub.ID, plain)
		}
		if err != nil {
			return sub, fmt.Errorf("subscription %s of workspace %s: %w", sub.ID, sub.Workspace, err)
		}
	}
	return sub, nil
}

// checkSealed keeps a secret that was encrypted just before a Rekey from being
// stored just after it, under a key that is about to be thrown away.
func (c *change) checkSealed(ctx context.Context, sub *message.Subscription) error {
	if err := c.watch(ctx, c.key.keyID()); err != nil {
		return err
	}
	current, err := c.get(ctx, c.read, c.key.keyID())
	for _, sealed := range sub.Sealed() {
		if err == nil && current != "" && secrets.KeyIDOf(*sealed) != current {
			return fmt.Errorf("%w: the secret key has just been changed; try again", ErrConflict)
		}
	}
	return err
}
