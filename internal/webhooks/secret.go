package webhooks

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/webhooks/message"
)

// RevealSecret returns the newest signing secret, once the audit log has recorded that.
func (s *Service) RevealSecret(ctx context.Context, by caller.Caller, id string) (string, error) {
	var secret string
	err := s.withSubscription(ctx, by, caller.WriteWebhooks, id, func(c *audit.Change, sub Subscription) (err error) {
		c.Record(ctx, audit.SecretRevealed, id, sub.Name)
		secret, err = s.Keys.Open(sub.ID, sub.SealedSecret)
		return err
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

// RotateSecret gives a subscription a new signing secret: the given one, or if
// that is nil a generated one. The old one signs too until the overlap ends. Left
// out, that is field.DefaultOverlap, and 0 drops every older secret at once.
func (s *Service) RotateSecret(ctx context.Context, by caller.Caller, id string, overlapIn field.Input[time.Duration], given *string) (Saved, error) {
	return s.edit(ctx, by, id, func(sub *Saved) (err error) {
		overlap := field.DefaultOverlap
		sub.Secret = message.NewSecret()
		if err := cmp.Or(overlapIn.Set(&overlap), field.Parsed(given, message.ParseSecret).Set(&sub.Secret)); err != nil {
			return err
		}
		now := time.Now().UTC()
		if overlap > 0 && sub.Overlaps(now) {
			return fmt.Errorf("%w: the last rotation's overlap lasts until %s; wait for it, or rotate with an overlap of 0",
				fault.ErrConflict, sub.PreviousUntil.Format(time.RFC3339))
		}
		sub.SealedPrevious, sub.PreviousUntil = "", time.Time{}
		if overlap > 0 {
			sub.SealedPrevious, sub.PreviousUntil = sub.SealedSecret, now.Add(overlap).Truncate(time.Millisecond)
		}
		sub.SealedSecret, err = s.seal(ctx, id, sub.Secret)
		return err
	})
}

func (s *Service) seal(ctx context.Context, label, plaintext string) (string, error) {
	keyID, err := SecretKeyID(ctx, s.DB, s.Keys)
	if err != nil {
		return "", err
	}
	return s.Keys.Seal(keyID, label, plaintext)
}
