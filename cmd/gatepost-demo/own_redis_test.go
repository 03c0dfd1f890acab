package main

import (
	"strings"
	"testing"

	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/secrets"
)

func TestDemoNeitherUsesNorChangesTheSettingsInRedis(t *testing.T) {
	url, key := testenv.QuickRedis(t), secrets.NewKey()
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: url}))
	defer db.Close()

	tour(t, start(t, key, "--redis-url", url))
	for _, name := range testenv.Must(db.Client.Keys(t.Context(), "*").Result()) {
		if strings.HasSuffix(name, "profile") || strings.HasSuffix(name, "url") {
			t.Errorf("the demo left the key %s", name)
		}
	}

	own := testenv.Must(profile.Parse([]byte(`{"token_prefix":"shop_","header_prefix":"X-Shop-"}`)))
	testenv.Must(stored.Remember(t.Context(), db, own))
	tour(t, start(t, key, "--redis-url", url))
	if kept := testenv.Must(stored.Load(t.Context(), db)); kept.Fingerprint() != own.Fingerprint() {
		t.Errorf("the stored profile became %+v", kept)
	}
}
