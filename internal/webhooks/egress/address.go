package egress

import (
	"net/netip"
	"slices"
	"strings"

	sockaddr "github.com/hashicorp/go-sockaddr"
)

// class says whether an address may be dialled.
type class int

const (
	classPublic    class = iota // always
	classNonPublic              // only inside a range that the operator opened
	classMetadata               // never
)

// metadataAddrs hand out a machine's cloud credentials to whoever asks.
var metadataAddrs = []netip.Addr{
	netip.MustParseAddr("169.254.169.254"), // most clouds
	netip.MustParseAddr("169.254.170.2"),   // AWS ECS
	netip.MustParseAddr("169.254.170.23"),  // AWS EKS
	netip.MustParseAddr("169.254.0.23"),    // Tencent
	netip.MustParseAddr("169.254.42.42"),   // Scaleway
	netip.MustParseAddr("100.100.100.200"), // Alibaba
	netip.MustParseAddr("168.63.129.16"),   // Azure
	netip.MustParseAddr("192.0.0.192"),     // Oracle
	netip.MustParseAddr("fd00:ec2::254"),   // AWS EC2
	netip.MustParseAddr("fd00:ec2::23"),    // AWS EKS
	netip.MustParseAddr("fd20:ce::254"),    // Google
	netip.MustParseAddr("fd00:42::42"),     // Scaleway
}

var (
	globalUnicast = netip.MustParsePrefix("2000::/3")
	nat64         = netip.MustParsePrefix("64:ff9b::/96")
	localNAT64    = netip.MustParsePrefix("64:ff9b:1::/48")
	sixToFour     = netip.MustParsePrefix("2002::/16")
	teredo        = netip.MustParsePrefix("2001::/32")
)

// specialRanges are the non-public parts of IPv4 and of globalUnicast. The
// IPv6 ones are listed here because sockaddr's table takes all of 2001::/16,
// which holds ordinary public networks.
var specialRanges = append(rfc6890IPv4(),
	netip.MustParsePrefix("224.0.0.0/4"),   // multicast
	netip.MustParsePrefix("2001::/23"),     // protocol assignments, Teredo among them
	netip.MustParsePrefix("2001:db8::/32"), // documentation
	netip.MustParsePrefix("3fff::/20"),     // documentation
	sixToFour,
)

func rfc6890IPv4() []netip.Prefix {
	var ranges []netip.Prefix
	for _, entry := range sockaddr.KnownRFCs()[6890] {
		if v4, ok := entry.(sockaddr.IPv4Addr); ok {
			addr, _ := netip.AddrFromSlice(*v4.NetIP())
			ranges = append(ranges, netip.PrefixFrom(addr.Unmap(), v4.Maskbits()))
		}
	}
	return ranges
}

// canonical drops the zone and the IPv4 mapping, either of which would keep
// an address from matching its range.
func canonical(addr netip.Addr) netip.Addr {
	return addr.WithZone("").Unmap()
}

// classify expects a canonical address.
func classify(addr netip.Addr) class {
	carried := carriedIPv4(addr)
	switch {
	case isMetadata(addr), slices.ContainsFunc(carried, isMetadata):
		return classMetadata
	case nat64.Contains(addr):
		return classify(carried[0])
	case !addr.Is4() && !globalUnicast.Contains(addr), inAny(specialRanges, addr):
		return classNonPublic
	}
	return classPublic
}

func isMetadata(addr netip.Addr) bool {
	return slices.Contains(metadataAddrs, addr)
}

// carriedIPv4 lists the IPv4 addresses to which a translator or a tunnel might
// pass traffic for an IPv6 address. The first is always its last 32 bits.
func carriedIPv4(addr netip.Addr) []netip.Addr {
	if !addr.Is6() {
		return nil
	}
	b := addr.As16()
	v4 := func(b0, b1, b2, b3 byte) netip.Addr { return netip.AddrFrom4([4]byte{b0, b1, b2, b3}) }
	carried := []netip.Addr{v4(b[12], b[13], b[14], b[15])}
	switch {
	case sixToFour.Contains(addr):
		return append(carried, v4(b[2], b[3], b[4], b[5]))
	case teredo.Contains(addr):
		return append(carried, v4(^b[12], ^b[13], ^b[14], ^b[15]))
	case localNAT64.Contains(addr): // RFC 6052's layouts for a /48, a /56 and a /64
		return append(carried, v4(b[6], b[7], b[9], b[10]), v4(b[7], b[9], b[10], b[11]), v4(b[9], b[10], b[11], b[12]))
	}
	return carried
}

// inAny reports whether a range holds the canonical address. A range written
// in IPv4-mapped form stands for its IPv4 range.
func inAny(ranges []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(r netip.Prefix) bool {
		if r.Addr().Is4In6() && r.Bits() >= 96 {
			r = netip.PrefixFrom(r.Addr().Unmap(), r.Bits()-96)
		}
		return r.Contains(addr)
	})
}

// checkAddr returns a refusal unless the policy lets addr be dialled.
func (p Policy) checkAddr(addr netip.Addr) error {
	addr = canonical(addr)
	switch c := classify(addr); {
	case c == classMetadata:
		return refusal("%s is a cloud metadata address, which no setting opens", addr)
	case c == classNonPublic && !inAny(p.AllowCIDRs, addr):
		return refusal("%s is not a public address; an operator can allow it by restarting Gatepost with --allow-cidr %s (GATEPOST_ALLOW_CIDR in gatepost.env)",
			addr, netip.PrefixFrom(addr, addr.BitLen()))
	}
	return nil
}

// checkName refuses a host such as 0x7f000001 or 127.1, which some resolvers
// read as an address and others as a name. No top-level domain is a number.
func checkName(host string) error {
	name := normalName(host)
	label, digits := name[strings.LastIndexByte(name, '.')+1:], "0123456789"
	if hex, ok := strings.CutPrefix(label, "0x"); ok {
		label, digits = "0"+hex, digits+"abcdef"
	}
	if label != "" && strings.Trim(label, digits) == "" {
		return refusal("host %q is numeric but not a plain IP address; write four decimal numbers or a name", host)
	}
	return nil
}

func normalName(host string) string {
	return strings.TrimRight(strings.ToLower(host), ".")
}
