package admin

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"gatepost/internal/identity/access"
)

// trustedProxies are the peers whose forwarded headers are believed.
type trustedProxies []netip.Prefix

func (p trustedProxies) trusts(addr netip.Addr) bool {
	return len(p) > 0 && access.Allowlist(p).Allows(addr)
}

// clientAddr walks X-Forwarded-For from the right and stops at the first hop
// that is not trusted; whatever stands left of that, the client wrote. A hop
// that cannot be read gives the zero Addr, which no allowlist admits.
func (p trustedProxies) clientAddr(r *http.Request) netip.Addr {
	client := parseHop(r.RemoteAddr)
	for _, line := range slices.Backward(r.Header["X-Forwarded-For"]) {
		for _, hop := range slices.Backward(strings.Split(line, ",")) {
			if !p.trusts(client) {
				return client
			}
			client = parseHop(hop)
		}
	}
	return client
}

// sawTLS reports whether the browser reached this service, or its proxy, over TLS.
func (p trustedProxies) sawTLS(r *http.Request) bool {
	return r.TLS != nil || p.trusts(parseHop(r.RemoteAddr)) && r.Header.Get("X-Forwarded-Proto") == "https"
}

func parseHop(hop string) netip.Addr {
	hop = strings.TrimSpace(hop)
	addr, err := netip.ParseAddr(hop)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(hop)
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone("")
}
