package setup

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"gatepost/internal/base/field"
)

const maxHostBytes = 253

var (
	hostName   = regexp.MustCompile(`^([a-z0-9_][a-z0-9_-]*\.)*[a-z_][a-z0-9_-]*$`)
	socketPath = regexp.MustCompile(`^unix//[A-Za-z0-9_@+.,/-]{1,100}$`)
	loopback   = netip.AddrFrom4([4]byte{127, 0, 0, 1})
)

// address is [SCHEME://][HOST][:PORT]. Each part is empty if it was left out.
type address struct {
	scheme, host, port string
}

// parseAddress accepts only what is safe to write into a Caddyfile without quotes.
func parseAddress(text string) (a address, ok bool) {
	rest := strings.ToLower(text)
	if scheme, after, found := strings.Cut(rest, "://"); found {
		if a.scheme, rest = scheme, after; scheme != "http" && scheme != "https" {
			return a, false
		}
	}
	rest = strings.TrimSuffix(rest, "/")
	u, err := url.Parse("//" + rest)
	if err != nil || u.Host != rest || rest == "" || len(rest) > maxHostBytes || strings.HasSuffix(rest, ":") {
		return a, false
	}
	a.host = u.Hostname()
	if u.Port() != "" {
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if a.port = strconv.FormatUint(port, 10); err != nil || port == 0 {
			return a, false
		}
	}
	if ip, isIP := a.ip(); isIP {
		return a, ip.Zone() == "" && ip.Is6() == strings.HasPrefix(rest, "[")
	}
	return a, rest[0] != '[' && (a.host == "" || hostName.MatchString(a.host))
}

func (a address) ip() (netip.Addr, bool) {
	ip, err := netip.ParseAddr(a.host)
	return ip, err == nil
}

// everywhere reports whether a server at this address listens on every interface.
func (a address) everywhere() bool {
	ip, _ := a.ip()
	return a.host == "" || ip.IsUnspecified()
}

func (a address) isLoopback() bool {
	ip, _ := a.ip()
	return a.host == "localhost" || ip.IsLoopback()
}

func (a address) hostPort() string {
	return strings.TrimSuffix(net.JoinHostPort(a.host, a.port), ":")
}

// effectivePort is the port, or else that of the scheme.
func (a address) effectivePort() string {
	if a.scheme == "https" {
		return cmp.Or(a.port, "443")
	}
	return cmp.Or(a.port, "80")
}

// againstConvention reports a scheme on the other one's port, which Caddy refuses.
func (a address) againstConvention() bool {
	return a.scheme == "https" && a.port == "80" || a.scheme == "http" && a.port == "443"
}

// url is how a client on this machine reaches the address.
func (a address) url() string {
	if a.everywhere() {
		a.host = loopback.String()
	}
	return cmp.Or(a.scheme, "http") + "://" + a.hostPort()
}

// site is where the gateway listens.
type site struct {
	address
	// Block starts the Caddyfile's site block. Bind, unless empty, is the only IP address that it listens on.
	Block, Bind string
}

// parseSite gives HTTPS to a host name, as Caddy does. A port on localhost or on an IP address
// gets plain HTTP: Caddy would give it a certificate of its own making, which no client trusts.
func parseSite(text string) (site, error) {
	a, ok := parseAddress(text)
	if !ok {
		return site{}, field.Errorf("site", "%s is not a host name such as api.example.com, or a host and a port such as localhost:8080, with nothing after it", field.Quote(text))
	}
	_, isIP := a.ip()
	unnamed := isIP || a.host == "" || a.host == "localhost"
	if a.scheme == "" {
		a.scheme = "https"
		if a.port == "80" || unnamed && a.port != "" && a.port != "443" {
			a.scheme = "http"
		}
	}
	switch {
	case a.scheme == "https" && a.everywhere(), a.againstConvention():
		return site{}, field.Errorf("site", "%s cannot be served: HTTPS needs a host name such as api.example.com, port 80 is for HTTP, and port 443 is for HTTPS", field.Quote(text))
	case a.scheme == "https" || !unnamed:
		return site{address: a, Block: a.scheme + "://" + a.hostPort()}, nil
	}
	// A host in the block would only be compared with the Host header, and Caddy would
	// still listen on every interface.
	s := site{address: a, Block: "http://:" + a.effectivePort()}
	if !a.everywhere() {
		s.Bind = strings.Replace(a.host, "localhost", loopback.String(), 1)
	}
	return s, nil
}

// listener is the address that the site's socket has.
func (s site) listener() address { return address{host: s.Bind, port: s.effectivePort()} }

// parseUpstream returns the app's address as reverse_proxy takes it. A Unix socket has the zero address.
func parseUpstream(text string) (a address, written string, err error) {
	if socketPath.MatchString(text) {
		return a, text, nil
	}
	a, ok := parseAddress(text)
	if !ok || a.scheme == "" && a.port == "" {
		return a, "", field.Errorf("upstream", "%s is not an address such as 127.0.0.1:8000, https://app.example.com or unix//run/app.sock, with nothing after it", field.Quote(text))
	}
	if a.scheme == "" && a.port == "443" {
		a.scheme = "https"
	}
	if a.againstConvention() {
		return a, "", field.Errorf("upstream", "%s cannot be used: port 80 is for HTTP, and port 443 is for HTTPS", field.Quote(text))
	}
	written = a.url()
	a.port = a.effectivePort()
	return a, written, nil
}

func parseListen(name, text string) (address, error) {
	a, ok := parseAddress(text)
	if !ok || a.scheme != "" || a.port == "" {
		return a, field.Errorf(name, "%s is not a host and a port, such as 127.0.0.1:9000", field.Quote(text))
	}
	return a, nil
}

// sameSocket reports whether a server on this machine at one address would take the other too.
func sameSocket(a, b address) bool {
	host := func(a address) string { return strings.Replace(a.host, "localhost", loopback.String(), 1) }
	here := func(a address) bool { return a.everywhere() || a.isLoopback() }
	return a.port == b.port && (host(a) == host(b) || (a.everywhere() || b.everywhere()) && here(a) && here(b))
}
