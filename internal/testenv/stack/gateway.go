package stack

import (
	"net"
	"os"
	"path/filepath"

	"gatepost/internal/testenv"
)

// Gateway is a running gatepost-caddy.
type Gateway struct {
	*testenv.Process
	// Addr is the site's host:port, and AdminAddr that of Caddy's admin endpoint.
	Addr, AdminAddr string

	tb testenv.TB
}

// For returns a view of the gateway whose requests report to a subtest.
func (g *Gateway) For(tb testenv.TB) *Gateway {
	view := *g
	view.tb = tb
	return &view
}

// ShippedCaddyfile returns the text of the production configuration.
func ShippedCaddyfile(tb testenv.TB) string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(tb), "Caddyfile"))
	if err != nil {
		tb.Fatalf("reading the shipped Caddyfile: %v", err)
	}
	return string(text)
}

// Gateway starts a gateway on the shipped Caddyfile, in front of upstream. It
// has no admin service.
func (s *Stack) Gateway(upstream string) *Gateway {
	s.tb.Helper()
	return s.GatewayOn(ShippedCaddyfile(s.tb), upstream)
}

// GatewayWithAdmin is [Stack.Gateway] with the URL of an admin service.
func (s *Stack) GatewayWithAdmin(upstream, admin string) *Gateway {
	s.tb.Helper()
	return s.launchGateway(ShippedCaddyfile(s.tb), upstream, admin).listening()
}

// GatewayOn starts a gateway on the given Caddyfile, which takes its site
// address from {$GATEPOST_SITE} and its upstream from {$GATEPOST_UPSTREAM}.
// The site is plain HTTP and answers to any host name.
func (s *Stack) GatewayOn(caddyfile, upstream string) *Gateway {
	s.tb.Helper()
	return s.LaunchGateway(caddyfile, upstream).listening()
}

func (g *Gateway) listening() *Gateway {
	g.tb.Helper()
	g.Await("the gateway to listen", func() bool { return testenv.Listening(g.Addr) })
	return g
}

// LaunchGateway is [Stack.GatewayOn] without the wait, for a configuration
// that may not load.
func (s *Stack) LaunchGateway(caddyfile, upstream string) *Gateway {
	s.tb.Helper()
	// A free port keeps tests away from a real service on the default one.
	return s.launchGateway(caddyfile, upstream, testenv.FreeAddr(s.tb))
}

func (s *Stack) launchGateway(caddyfile, upstream, admin string) *Gateway {
	s.tb.Helper()
	dir := s.tb.TempDir()
	config := filepath.Join(dir, "Caddyfile")
	if err := os.WriteFile(config, []byte(caddyfile), 0o600); err != nil {
		s.tb.Fatalf("writing the Caddyfile: %v", err)
	}
	g := &Gateway{tb: s.tb, Addr: testenv.FreeAddr(s.tb), AdminAddr: testenv.FreeAddr(s.tb)}
	_, port, _ := net.SplitHostPort(g.Addr)
	g.Process = s.With(
		"GATEPOST_SITE=http://:"+port,
		"GATEPOST_UPSTREAM="+upstream,
		"GATEPOST_ADMIN_UPSTREAM="+admin,
		"GATEPOST_SECRET_KEY", // A gateway has no use for it.
		"CADDY_ADMIN="+g.AdminAddr,
		"XDG_CONFIG_HOME="+dir,
		"XDG_DATA_HOME="+dir,
	).Start("gatepost-caddy", "run", "--config", config)
	return g
}
