package ops

import (
	"context"
	"fmt"
	"time"

	"gatepost/internal/store"
	"gatepost/internal/webhooks/message"
)

// RevealSecret returns the newest signing secret, once the audit log has recorded that.
func (s *Scope) RevealSecret(ctx context.Context, id string) (string, error) {
	sub, err := s.Subscription(ctx, id)
	if err != nil {
		return "", err
	}
	secret, err := s.svc.Keys.Open(sub.ID, sub.SealedSecret)
	if err != nil {
		return "", err
	}
	if err := s.svc.Store.Record(ctx, s.actor, s.workspace, store.SecretRevealed, id, sub.Name); err != nil {
		return "", err
	}
	return secret, nil
}

// RotateSecret gives a subscription a new signing secret: the given one, or if
// that is nil a generated one. The old one signs too until the overlap ends. Blank
// text means DefaultOverlap, and 0 drops every older secret at once.
func (s *Scope) RotateSecret(ctx context.Context, id, overlapText string, given *string) (saved SavedSubscription, err error) {
	overlap, err := parseOverlap(overlapText)
	if err != nil {
		return saved, err
	}
	saved.Secret = message.NewSecret()
	if err := parseInto(&saved.Secret, given, message.ParseSecret); err != nil {
		return SavedSubscription{}, err
	}
	saved.Subscription, err = s.svc.Store.EditSubscription(ctx, s.actor, s.workspace, id, func(sub *message.Subscription) (err error) {
		now := time.Now().UTC()
		if overlap > 0 && sub.Overlaps(now) {
			return fmt.Errorf("%w: the last rotation's overlap lasts until %s; wait for it, or rotate with an overlap of 0",
				store.ErrConflict, sub.PreviousUntil.Format(time.RFC3339))
		}
		sub.SealedPrevious, sub.PreviousUntil = "", time.Time{}
		if overlap > 0 {
			sub.SealedPrevious, sub.PreviousUntil = sub.SealedSecret, now.Add(overlap).Truncate(time.Millisecond)
		}
		sub.SealedSecret, err = s.seal(ctx, id, saved.Secret)
		return err
	})
	if err != nil {
		return SavedSubscription{}, err
	}
	return saved, nil
}

func (s *Scope) seal(ctx context.Context, label, plaintext string) (string, error) {
	keyID, err := s.svc.Store.SecretKeyID(ctx, s.svc.Keys)
	if err != nil {
		return "", err
	}
	return s.svc.Keys.Seal(keyID, label, plaintext)
}
