package caddymodule

import (
	"fmt"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/testenv"
)

func TestTwoServersCannotShareAnAddress(t *testing.T) {
	t.Setenv("GATEPOST_TEST_PORT", "8080")
	guarded := fmt.Sprintf(`"routes": [{"handle": [{"handler": "gatepost", "redis": "redis://%s"}]}]`, testenv.FreeAddr(t))
	for other, repeated := range map[string]bool{
		`"listen": ["127.0.0.1:8080"]`:                     true,
		`"listen": ["tcp/127.0.0.1:8079-8081"]`:            true,
		`"listen": ["127.0.0.1:{env.GATEPOST_TEST_PORT}"]`: true,
		`"listen": ["127.0.0.1:8080"], ` + guarded:         true,
		`"listen": ["127.0.0.1:8081"]`:                     false,
		`"listen": ["127.0.0.1:8081"], ` + guarded:         false,
	} {
		// Caddy sets its servers up in a random order.
		for range 5 {
			var config caddy.Config
			if err := caddy.StrictUnmarshalJSON(fmt.Appendf(nil, `{"logging": {"logs": {"default": {"writer": {"output": "discard"}}}},
				"apps": {"http": {"servers": {"a": {"listen": ["127.0.0.1:8080"], %s}, "b": {%s}}}}}`, guarded, other), &config); err != nil {
				t.Fatal(err)
			}
			if err := caddy.Validate(&config); (err != nil) != repeated || repeated && !strings.Contains(err.Error(), "listener address repeated: tcp/127.0.0.1:8080") {
				t.Errorf("beside %s: got the error %v", other, err)
				break
			}
		}
	}
}

func TestACaddyThatHidesItsTrustedProxiesDrawsAWarning(t *testing.T) {
	if got := proxiesWarning(new(caddyhttp.Server), "renamed"); !strings.Contains(got, "cannot tell") {
		t.Errorf("the warning is %q", got)
	}
	if got := proxiesWarning(&caddyhttp.Server{TrustedProxiesStrict: 1}, "renamed"); got != "" {
		t.Errorf("with trusted_proxies_strict the warning is %q", got)
	}
}
