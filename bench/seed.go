package main

import (
	"context"
	"strconv"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/base/ids"
	"gatepost/internal/identity/access"
	"gatepost/internal/ops"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/secrets"
)

const (
	// seedBatch tokens are stored at a time, and belong to one owner.
	seedBatch = 100
	// One token in rotatingShare is used.
	rotatingShare = 10
)

var seeder = store.Actor{Name: "cli:bench", Address: "127.0.0.1"}

func (s *session) operations(redisURL, secretKey string) *ops.Service {
	db, err := store.Open(store.Config{URL: redisURL})
	s.check(err)
	s.Cleanup(func() { _ = db.Close() })
	keys, err := secrets.ParseKeyring(secretKey)
	s.check(err)
	return &ops.Service{Store: db, Profile: profile.Default(), Keys: keys, Policy: egress.Policy{AllowHTTP: true}}
}

// seedTokens stores tokens with their audit entries, and returns those that rotate.
func seedTokens(s *session, svc *ops.Service, count int) (rotating []string) {
	ctx, now := context.Background(), time.Now()
	scope, err := svc.In(field.DefaultWorkspace, seeder)
	s.check(err)
	for n := range count / seedBatch {
		owner := strconv.Itoa(n)
		_, err := scope.SetOwner(ctx, ops.OwnerInput{ID: owner, Name: "Owner " + owner, Email: owner + "@example.com", Role: "employee"})
		s.check(err)
		batch := make([]access.Token, seedBatch)
		for i := range batch {
			plaintext := access.NewPlaintext(svc.Profile.TokenPrefix)
			batch[i] = access.Token{
				ID: ids.New(access.TokenIDPrefix), Hash: access.HashToken(plaintext), Workspace: scope.Workspace(), OwnerID: owner,
				Name: "Inventory sync " + strconv.Itoa(i), Abilities: access.Abilities{"hardware:read", "software:read"},
				CreatedAt: now, ExpiresAt: now.AddDate(0, 6, 0),
			}
			if i%rotatingShare == 0 {
				rotating = append(rotating, plaintext)
			}
		}
		s.check(svc.Store.AddTokens(ctx, seeder, batch...))
	}
	return rotating
}

// subscribe adds subscriptions to every event, each with a path of its own.
func subscribe(s *session, svc *ops.Service, workspace, url string, count int) {
	scope, err := svc.In(workspace, seeder)
	s.check(err)
	for i := range count {
		_, err := scope.AddSubscription(context.Background(), ops.SubscriptionInput{
			Name: new("Receiver"), URL: new(url + "/" + workspace + "/" + strconv.Itoa(i)), Events: &[]string{profile.Everything},
		})
		s.check(err)
	}
}
