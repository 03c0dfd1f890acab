package identity

import (
	"testing"
	"time"

	"gatepost/internal/base/ids"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
)

const acme = "acme"

var tester = Actor{Name: "test", Address: "127.0.0.1"}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func openAt(t *testing.T, url string) *Store {
	s := testenv.Must(Open(Config{URL: url}))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func open(t *testing.T) *Store { return openAt(t, testenv.QuickRedis(t)) }

func ownerEdit(id, role string, active bool) OwnerEdit {
	return OwnerEdit{Workspace: acme, ID: id, Create: true, Edit: func(access.Owner) (access.Owner, error) {
		return access.Owner{Name: "Owner " + id, Email: id + "@example.com", Role: role, Active: active}, nil
	}}
}

func newToken(name, owner string) access.Token {
	id := ids.New(access.TokenIDPrefix)
	return access.Token{
		ID: id, Hash: access.HashToken(id), Workspace: acme, Name: name, OwnerID: owner,
		Abilities: access.Abilities{"scim"}, CreatedAt: time.Unix(1_780_000_000, 0).UTC(),
	}
}

func subscribe(t *testing.T, s *Store) string {
	sub := webhooks.Subscription{ID: ids.New(webhooks.SubscriptionIDPrefix), Workspace: acme, Name: "receiver", URL: "https://example.com/secret-path", Events: []string{"*"}}
	check(s.AddSubscription(t.Context(), tester, sub))
	return sub.ID
}
