package main

import (
	"context"
	"strconv"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/secrets"
)

const (
	// seedBatch tokens are stored at a time, and belong to one owner.
	seedBatch = 100
	// One token in rotatingShare is used.
	rotatingShare = 10
)

func seeder(workspace string) caller.Caller {
	return caller.Caller{Kind: caller.Operator, Workspace: workspace, Name: "cli:bench", Address: "127.0.0.1"}
}

func (s *session) open(redisURL string) *redisdb.DB {
	db, err := redisdb.Open(redisdb.Config{URL: redisURL})
	s.check(err)
	s.Cleanup(func() { _ = db.Close() })
	return db
}

func (s *session) webhooks(redisURL, secretKey string) *webhooks.Service {
	keys, err := secrets.ParseKeyring(secretKey)
	s.check(err)
	return webhooks.NewService(webhooks.Config{DB: s.open(redisURL), Profile: profile.Default(), Keys: keys, Policy: egress.Policy{AllowHTTP: true}})
}

// seedTokens imports tokens, and returns those that rotate.
func seedTokens(s *session, redisURL string, count int) (rotating []string) {
	ctx, app, by := context.Background(), profile.Default(), seeder(field.DefaultWorkspace)
	svc := identity.NewService(s.open(redisURL), app)
	for n := range count / seedBatch {
		owner := strconv.Itoa(n)
		_, err := svc.SetOwner(ctx, by, owner, identity.OwnerPatch{Name: new("Owner " + owner), Email: new(owner + "@example.com"), Role: new("employee")})
		s.check(err)
		batch := make([]identity.TokenImport, seedBatch)
		for i := range batch {
			plaintext := access.NewPlaintext(app.TokenPrefix)
			batch[i].Hash, batch[i].ExpiresAt = access.HashToken(plaintext), time.Now().AddDate(0, 6, 0)
			batch[i].Settings = access.Settings{Name: "Inventory sync " + strconv.Itoa(i), OwnerID: owner, Abilities: access.Abilities{"hardware:read", "software:read"}}
			if i%rotatingShare == 0 {
				rotating = append(rotating, plaintext)
			}
		}
		_, err = svc.ImportTokens(ctx, by, batch, identity.ImportRun{})
		s.check(err)
	}
	return rotating
}

// subscribe adds subscriptions to every event, each with a path of its own.
func subscribe(s *session, svc *webhooks.Service, workspace, url string, count int) {
	for i := range count {
		_, err := svc.AddSubscription(context.Background(), seeder(workspace), webhooks.Patch{
			Name: new("Receiver"), URL: new(url + "/" + workspace + "/" + strconv.Itoa(i)), Events: &[]string{profile.Everything},
		}, nil)
		s.check(err)
	}
}
