package egress

import (
	"bufio"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"gatepost/internal/webhooks/message"
)

const maxProxyURLBytes = 4 << 10

// proxyPolicy judges the proxy's own address, which the operator chose: all
// but cloud metadata is open.
var proxyPolicy = Policy{AllowCIDRs: []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}}

// Proxy is an HTTP or HTTPS proxy that opens tunnels with CONNECT.
type Proxy struct {
	address       string
	secure        bool
	authorization string
}

// ParseProxy reads a URL such as http://user:password@proxy:3128. Empty text
// gives nil. No error repeats the URL, which may hold a password.
func ParseProxy(raw string) (*Proxy, error) {
	if raw == "" {
		return nil, nil
	}
	if len(raw) > maxProxyURLBytes {
		return nil, fmt.Errorf("has %d bytes; the limit is %d", len(raw), maxProxyURLBytes)
	}
	u, err := url.Parse(strings.TrimSpace(raw))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Path != "" && u.Path != "/" || u.RawQuery+u.Fragment != "" ||
		checkAuthority(&url.URL{Host: u.Host}) != nil {
		return nil, errors.New("must be http:// or https://, a host and a port, such as http://proxy.internal:3128; percent-encode any user name and password")
	}
	if err := proxyPolicy.checkHost(u.Hostname()); err != nil {
		return nil, err
	}
	p, port := &Proxy{secure: u.Scheme == "https"}, "80"
	if p.secure {
		port = "443"
	}
	p.address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))
	if u.User != nil {
		password, _ := u.User.Password()
		p.authorization = "Basic " + base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password))
	}
	return p, nil
}

// String returns the host and port, without the credentials.
func (p *Proxy) String() string { return p.address }

// tunnel reaches hostPort through the proxy. It refuses what can be refused
// without DNS, and leaves a name for the proxy to resolve and judge.
func (d *dialer) tunnel(ctx context.Context, network, hostPort string) (net.Conn, error) {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	if err := d.policy.checkHost(host); err != nil {
		return nil, err
	}
	// Giving up before the attempt does lets the cause name the proxy.
	patience := d.timeout * 3 / 4
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	toProxy := *d
	toProxy.policy, toProxy.proxy = proxyPolicy, nil
	dial := toProxy.dial
	if d.proxy.secure {
		dial = toProxy.dialTLS
	}
	conn, err := dial(ctx, network, d.proxy.address)
	if err == nil {
		if err = d.proxy.open(ctx, conn, hostPort); err == nil {
			return conn, nil
		}
		_ = conn.Close()
	}
	if ctx.Err() != nil {
		return nil, &failure{message.OutcomeTimeout, fmt.Sprintf("proxy %s: no tunnel within %s", d.proxy, patience)}
	}
	// Never a refusal, which is not retried: the fault is not the subscription's.
	return nil, &failure{message.OutcomeConnection, fmt.Sprintf("proxy %s: %s", d.proxy, proxyCause(err))}
}

// open asks for the tunnel. It passes on nothing that the proxy wrote but the
// status code, as the rest may echo the credentials.
func (p *Proxy) open(ctx context.Context, conn net.Conn, hostPort string) error {
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()
	req := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: hostPort}, Host: hostPort, Header: http.Header{}}
	if p.authorization != "" {
		req.Header.Set("Proxy-Authorization", p.authorization)
	}
	if err := req.Write(conn); err != nil {
		return err
	}
	// The buffer swallows nothing: in HTTP and in TLS the client speaks first.
	resp, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxHeaderBytes)), req) //nolint:bodyclose // the body is the tunnel
	switch {
	case err != nil:
		return err
	case resp.StatusCode/100 != 2:
		return &failure{message.OutcomeConnection, tunnelRefusal(resp.StatusCode, hostPort)}
	case !stop():
		return ctx.Err()
	}
	return nil
}

func tunnelRefusal(status int, hostPort string) string {
	switch {
	case status == http.StatusProxyAuthRequired:
		return "answered 407; check the user name and password in --proxy-url"
	case status == http.StatusForbidden:
		return "answered 403: its rules do not allow " + hostPort
	case status >= http.StatusInternalServerError:
		return fmt.Sprintf("answered %d: it could not reach %s", status, hostPort)
	}
	return fmt.Sprintf("answered %d to CONNECT %s", status, hostPort)
}

func proxyCause(err error) string {
	var known *failure
	if errors.As(err, &known) {
		return known.cause
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return "closed the connection without a complete answer"
	}
	if cause, ok := socketCause(err); ok {
		return cause
	}
	return "sent no valid HTTP answer to CONNECT"
}
