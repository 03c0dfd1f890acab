package egress

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"gatepost/internal/webhooks/message"
)

// dialer opens connections to the addresses that a policy permits, and to no
// others.
type dialer struct {
	policy Policy
	// timeout bounds a dial, which net/http lets outlive its request.
	timeout time.Duration
	tls     *tls.Config
	proxy   *Proxy // nil for none
	lookup  func(ctx context.Context, network, host string) ([]netip.Addr, error)
	// connect is only ever given a literal address.
	connect func(ctx context.Context, network, address string) (net.Conn, error)
}

// dial resolves the host once and tries its permitted addresses in turn, or
// with a proxy asks that for a tunnel.
func (d *dialer) dial(ctx context.Context, network, hostPort string) (net.Conn, error) {
	if d.proxy != nil {
		return d.tunnel(ctx, network, hostPort)
	}
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	host, port, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	addrs, err := d.permitted(ctx, host)
	if err != nil {
		return nil, err
	}
	var firstErr error
	for i, addr := range addrs {
		patience := d.timeout
		if i < len(addrs)-1 {
			patience /= 4 // a silent address must leave time for the others
		}
		conn, err := d.connectWithin(ctx, patience, net.JoinHostPort(addr.Unmap().String(), port))
		if err == nil {
			return conn, nil
		}
		firstErr = cmp.Or(firstErr, err)
		if ctx.Err() != nil {
			break
		}
	}
	return nil, firstErr
}

func (d *dialer) connectWithin(ctx context.Context, limit time.Duration, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	conn, err := d.connect(ctx, "tcp", address)
	if isTimeout(err) {
		return nil, &failure{message.OutcomeTimeout, fmt.Sprintf("%s accepted no connection within %s", address, limit)}
	}
	return conn, err
}

// dialTLS shakes hands itself so that a TLS failure is known for one.
func (d *dialer) dialTLS(ctx context.Context, network, hostPort string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	raw, err := d.dial(ctx, network, hostPort)
	if err != nil {
		return nil, err
	}
	config := d.tls.Clone()
	config.ServerName, _, _ = net.SplitHostPort(hostPort) // dial has split it without error
	conn := tls.Client(raw, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = raw.Close()
		return nil, tlsFailure(err)
	}
	return conn, nil
}

// permitted returns at least one address to try, or says why there is none.
func (d *dialer) permitted(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		if err := d.policy.checkAddr(addr); err != nil {
			return nil, err
		}
		return []netip.Addr{addr}, nil
	}
	if err := checkName(host); err != nil {
		return nil, err
	}
	found, err := d.lookup(ctx, "ip", host)
	if err != nil && ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil || len(found) == 0 {
		return nil, dnsFailure(host, err)
	}
	addrs := slices.DeleteFunc(slices.Clone(found), func(addr netip.Addr) bool {
		return d.policy.checkAddr(addr) != nil
	})
	if len(addrs) == 0 {
		return nil, refusalVia(host, d.policy.checkAddr(found[0]))
	}
	promoteOtherFamily(addrs)
	return addrs, nil
}

// promoteOtherFamily moves an address of the other IP version into second
// place, so that a broken route for one version cannot use up the attempt.
func promoteOtherFamily(addrs []netip.Addr) {
	firstIs4 := addrs[0].Unmap().Is4()
	if i := slices.IndexFunc(addrs, func(addr netip.Addr) bool { return addr.Unmap().Is4() != firstIs4 }); i > 1 {
		addrs[1], addrs[i] = addrs[i], addrs[1]
	}
}
