package admin

import (
	"net/http"
	"net/netip"
	"testing"
)

func TestClientAddr(t *testing.T) {
	proxies := trustedProxies{netip.MustParsePrefix("192.0.2.0/24")}
	for _, c := range []struct {
		proxies   trustedProxies
		peer      string
		forwarded []string
		want      string
	}{
		{nil, "192.0.2.1:80", []string{"203.0.113.9"}, "192.0.2.1"},
		{proxies, "198.51.100.1:80", []string{"203.0.113.9"}, "198.51.100.1"},
		{proxies, "[::ffff:192.0.2.1]:80", []string{"203.0.113.9:4711"}, "203.0.113.9"},
		{proxies, "192.0.2.1:80", []string{"198.51.100.66", "192.0.2.66, 203.0.113.9, 192.0.2.2"}, "203.0.113.9"},
		{proxies, "192.0.2.1:80", []string{"203.0.113.9, unknown"}, "invalid IP"},
		{proxies, "192.0.2.1:80", nil, "192.0.2.1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": c.forwarded}}
		if got := c.proxies.clientAddr(r).String(); got != c.want {
			t.Errorf("from %s with %q: got %s, want %s", c.peer, c.forwarded, got, c.want)
		}
	}
}
