// Command gatepost-demo runs the real gateway and relay in one process, with a
// sample app and a webhook receiver, and prints requests to try. It listens on
// loopback only and needs nothing but Go.
package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
)

const (
	defaultListen = "127.0.0.1:8080"
	anyPort       = "127.0.0.1:0"
)

// options are what the user chose. GATEPOST_REDIS_URL is not among them: a
// shell that is set up for production must not get a demo's tokens.
type options struct {
	listen, upstream, redisURL, secretKey string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := command().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "gatepost-demo:", err)
		os.Exit(1)
	}
}

func command() *cobra.Command {
	opts := options{secretKey: os.Getenv("GATEPOST_SECRET_KEY")}
	cmd := &cobra.Command{
		Use: "gatepost-demo", Short: "Try Gatepost with nothing to install",
		Args: cobra.NoArgs, SilenceErrors: true, SilenceUsage: true,
		Example: `  gatepost-demo
  gatepost-demo --upstream http://127.0.0.1:8000`,
		RunE: func(cmd *cobra.Command, _ []string) error { return run(cmd.Context(), opts, cmd.OutOrStdout()) },
	}
	cmd.Flags().StringVar(&opts.listen, "listen", "", "the gateway's loopback `address` (default "+defaultListen+", or a free port if that is taken)")
	cmd.Flags().StringVar(&opts.upstream, "upstream", "", "guard your own app at this `URL`")
	cmd.Flags().StringVar(&opts.redisURL, "redis-url", "", "keep the data in the Redis at this `URL`; needs GATEPOST_SECRET_KEY")
	return cmd
}

// parseUpstream returns the app's scheme, host and port; nil for empty text.
func parseUpstream(text string) (*url.URL, error) {
	if text == "" {
		return nil, nil
	}
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || !field.Word(u.Hostname(), ".-_:", 253) ||
		u.User != nil || u.Path != "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("--upstream: must be a scheme, a host and a port with nothing else, such as http://127.0.0.1:8000")
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

// gatewayAddr returns a free loopback address. The default yields to whatever
// holds its port, and to an upstream that is yet to be started on it.
func gatewayAddr(listen string, upstream *url.URL) (netip.AddrPort, error) {
	isUpstream := func(addr netip.AddrPort) bool {
		return upstream != nil && upstream.Port() == fmt.Sprint(addr.Port())
	}
	if listen == "" {
		if addr, err := gatewayAddr(defaultListen, upstream); err == nil {
			return addr, nil
		}
		listen = anyPort
	}
	text := strings.TrimPrefix(listen, "localhost")
	if strings.HasPrefix(text, ":") {
		text = "127.0.0.1" + text
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || !addr.Addr().IsLoopback() {
		return addr, fmt.Errorf("--listen: %s is not a loopback address and port such as %s; the demo serves only this machine", field.Quote(listen), defaultListen)
	}
	if isUpstream(addr) {
		return addr, errors.New("--listen: has the same port as --upstream; choose another")
	}
	probe, err := net.Listen("tcp", addr.String())
	if err != nil {
		return addr, fmt.Errorf("--listen: %w; choose another port or leave the flag out", err)
	}
	return netip.MustParseAddrPort(probe.Addr().String()), probe.Close()
}
