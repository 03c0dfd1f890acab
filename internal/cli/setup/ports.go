package setup

import (
	"errors"

	"gatepost/internal/base/field"
)

// addresses are the four places where an installation listens or connects.
type addresses struct {
	site                   site
	upstream, admin, relay address
	// upstreamText is the upstream as the Caddyfile has it.
	upstreamText string
}

// CheckAddresses returns a field error for each of the options' addresses that cannot be used.
func CheckAddresses(o Options) error {
	_, err := parseAddresses(o)
	return err
}

// CheckUpstream says why text cannot be the app's address.
func CheckUpstream(text string) error {
	_, _, err := parseUpstream(text)
	return err
}

func parseAddresses(o Options) (at addresses, err error) {
	var errs [4]error
	at.site, errs[0] = parseSite(o.Site)
	at.upstream, at.upstreamText, errs[1] = parseUpstream(o.Upstream)
	at.admin, errs[2] = parseListen("admin_listen", o.AdminListen)
	at.relay, errs[3] = parseListen("relay_listen", o.RelayListen)
	if err := errors.Join(errs[:]...); err != nil {
		return at, err
	}
	return at, at.checkApart()
}

// checkApart refuses two uses of one port. If they were the site and the upstream, the gateway
// would forward each request to itself.
func (at addresses) checkApart() error {
	uses := []struct {
		field, user string
		address
	}{
		{"upstream", "the app (--upstream)", at.upstream},
		{"site", "the gateway (--site)", at.site.listener()},
		{"admin_listen", "the admin service (--admin-listen)", at.admin},
		{"relay_listen", "the relay (--relay-listen)", at.relay},
	}
	for i, later := range uses {
		for _, earlier := range uses[:i] {
			if sameSocket(earlier.address, later.address) {
				return field.Errorf(later.field, "port %s is also that of %s; each needs a port of its own", later.port, earlier.user)
			}
		}
	}
	for _, use := range uses {
		if at.site.scheme == "https" && sameSocket(use.address, address{port: "80"}) {
			return field.Errorf(use.field, "port 80 is taken by the gateway, which redirects to HTTPS and gets its certificates there; use another port")
		}
	}
	if at.site.host == at.upstream.host && at.site.effectivePort() == at.upstream.port {
		return field.Errorf("upstream", "is the gateway's own address; give the address at which the app itself listens")
	}
	return nil
}

func (at addresses) warnings() (all []string) {
	if at.site.scheme == "http" && !at.site.isLoopback() {
		all = append(all, "the gateway serves plain HTTP to other machines, so tokens travel unencrypted unless a proxy in front of it provides HTTPS")
	}
	if !at.admin.isLoopback() {
		all = append(all, "the admin pages are served to other machines over plain HTTP; docs/admin.md shows how to put HTTPS in front of them")
	}
	return all
}
