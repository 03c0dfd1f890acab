package signin

import (
	"strings"
	"testing"
	"time"
)

func TestIssuerNeedsHTTPSExceptOnLoopback(t *testing.T) {
	for issuer, ok := range map[string]bool{
		"https://login.example.com/realms/a/": true, "http://127.0.0.1:1": true, "http://[::1]:1": true, "http://localhost:1": true,
		"": false, "login.example.com": false, "https://": false, "http://login.example.com": false, "http://localhost.example.com": false,
		"https://a:hunter2@login.example.com": false, "https://login.example.com?a=b": false,
	} {
		_, err := NewProvider(ProviderConfig{Issuer: issuer, ClientID: "a", ClientSecret: "hunter2", PublicURL: "https://example.com"})
		if (err == nil) != ok || err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", issuer, err)
		}
	}
}

func TestAttemptExpiresAndCannotBeAltered(t *testing.T) {
	fresh, old := newFlow("acme", "", time.Now()), newFlow("acme", "", time.Now().Add(-FlowLife))
	altered := Flow(strings.Replace(string(fresh), "workspace=acme", "workspace=other", 1))
	if !fresh.awaits(fresh.state()) {
		t.Error("a fresh flow was refused")
	}
	if old.awaits(old.state()) || altered.awaits(fresh.state()) || Flow("").awaits(Flow("").state()) {
		t.Error("an old, altered or missing flow was accepted")
	}
}
