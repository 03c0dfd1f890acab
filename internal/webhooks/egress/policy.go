// Package egress decides where a webhook may be sent, and sends it there.
//
// The decision is made on the address being dialled, after the name has been
// resolved, so DNS cannot answer one way for the check and another way for the
// connection. With a Proxy, the proxy resolves names and must make that check.
package egress

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxURLLength = 500 // characters

const useAHeader = "send credentials in one of the subscription's headers, which are stored encrypted: " +
	"--header 'Authorization: Basic …', with the Base64 of user:password"

// ErrCredentials refuses a URL such as https://user:password@example.com.
var ErrCredentials = errors.New("the URL holds a user name or password; remove it, and " + useAHeader)

var passwordLike = regexp.MustCompile(`^\w+://[^/?#]*:.*@`)

// Policy is what an operator has opened. The zero value allows only HTTPS to
// public addresses.
type Policy struct {
	// AllowCIDRs are non-public ranges that may be dialled. A cloud metadata
	// address stays shut even inside one.
	AllowCIDRs []netip.Prefix
	// AllowHTTP permits plain HTTP.
	AllowHTTP bool
}

// CheckURL judges a subscription's URL without touching the network. An error
// means that the URL must not be saved; a warning, that it may be saved though
// the host is already known to be refused. Neither repeats the URL's
// credentials, path or query, which often hold a secret.
func (p Policy) CheckURL(raw string) (warning string, err error) {
	target, err := parseURL(raw)
	if err != nil {
		return "", err
	}
	if err := p.checkScheme(target.Scheme); err != nil {
		return "", err
	}
	if err := checkAuthority(target); err != nil {
		return "", err
	}
	if refused := p.checkHost(target.Hostname()); refused != nil {
		warning = "deliveries will be recorded as failed: " + refused.Error()
	}
	return warning, nil
}

func parseURL(raw string) (*url.URL, error) {
	if raw == "" {
		return nil, errors.New("the URL is empty; give one such as https://example.com/webhooks")
	}
	if n := utf8.RuneCountInString(raw); n > maxURLLength {
		return nil, fmt.Errorf("the URL has %d characters; the limit is %d", n, maxURLLength)
	}
	if !utf8.ValidString(raw) {
		return nil, errors.New("the URL is not valid UTF-8; percent-encode other bytes")
	}
	for i, r := range []rune(raw) {
		if r == ' ' || !unicode.IsPrint(r) {
			return nil, fmt.Errorf("the URL has a space or control character (%U) at position %d; remove or percent-encode it", r, i+1)
		}
	}
	target, err := ParseTarget(raw)
	if err == nil && target.User != nil {
		return nil, ErrCredentials
	}
	// A password with a character such as / or # makes the URL look malformed, and part
	// of it would be taken for the port.
	if passwordLike.MatchString(raw) && (err != nil || checkAuthority(target) != nil) {
		return nil, fmt.Errorf("the URL is malformed, perhaps by a password in it; %s", useAHeader)
	}
	return target, err
}

func (p Policy) checkScheme(scheme string) error {
	switch {
	case scheme == "https", scheme == "http" && p.AllowHTTP:
		return nil
	case scheme == "http":
		return refusal("the URL is plain HTTP; use https://, or have an operator restart Gatepost with --allow-http (GATEPOST_ALLOW_HTTP=true in gatepost.env)")
	}
	return refusal("the URL must start with https://")
}

func checkAuthority(target *url.URL) error {
	if normalName(target.Hostname()) == "" {
		return errors.New("the URL has no host; write it like https://example.com/webhooks")
	}
	if port := target.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return fmt.Errorf("the URL has port %s; use one from 1 to 65535", port)
		}
	}
	return nil
}

// checkHost returns the refusal that can be foreseen without a DNS look-up.
func (p Policy) checkHost(host string) error {
	if addr, err := netip.ParseAddr(host); err == nil {
		return p.checkAddr(addr)
	}
	switch name := normalName(host); {
	case name == "metadata.google.internal":
		return refusal("%s is a cloud metadata service, which no setting opens", host)
	case name == "localhost", strings.HasSuffix(name, ".localhost"):
		if p.checkAddr(netip.IPv6Loopback()) == nil {
			return nil
		}
		return refusalVia(host, p.checkAddr(netip.AddrFrom4([4]byte{127, 0, 0, 1})))
	}
	return checkName(host)
}
