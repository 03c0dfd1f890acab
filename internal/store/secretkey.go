package store

import (
	"context"

	"gatepost/internal/secrets"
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
		if err = s.failure(s.client.SetNX(ctx, s.key.keyID(), first, 0).Err()); err == nil {
			id, err = s.get(ctx, s.client, s.key.keyID())
		}
	}
	if err != nil {
		return "", err
	}
	return id, ring.Check(id)
}
