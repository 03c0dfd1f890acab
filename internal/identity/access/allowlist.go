package access

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"gatepost/internal/base/field"
)

// MaxAllowlist is the most ranges that one token may have.
const MaxAllowlist = 1000

// Allowlist is the ranges that a token may be used from. Empty means anywhere.
type Allowlist []netip.Prefix

// ParseAllowlist reads ranges separated by commas or line ends and drops
// repeats. Blank text is no restriction, but separators alone are an error:
// they are what an unset variable leaves of a list.
func ParseAllowlist(text string) (Allowlist, error) {
	var list Allowlist
	for entry := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' || r == '\r' }) {
		if entry = strings.TrimSpace(entry); entry == "" {
			continue
		}
		prefix, err := ParseRange(entry)
		if err != nil {
			return nil, field.Errorf("allowlist", "%v", err)
		}
		if !slices.Contains(list, prefix) {
			list = append(list, prefix)
		}
		if len(list) > MaxAllowlist {
			return nil, field.Errorf("allowlist", "has more than %d ranges; merge some into wider ones", MaxAllowlist)
		}
	}
	if len(list) == 0 && strings.TrimSpace(text) != "" {
		return nil, field.Errorf("allowlist", "has separators but no range; leave it empty to allow any address")
	}
	return list, nil
}

// ParseRange reads one CIDR range or address strictly, and looks up no name.
// An IPv4-mapped range becomes the IPv4 one.
func ParseRange(entry string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(entry)
	if addr, addrErr := netip.ParseAddr(entry); addrErr == nil && addr.Zone() == "" {
		prefix, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("%s is not an IP address or a CIDR range such as 203.0.113.0/24", field.Quote(entry))
	}
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	if addr := prefix.Addr(); prefix != prefix.Masked() {
		return netip.Prefix{}, fmt.Errorf("%s is ambiguous: write %s for the whole range or %s for the one address",
			field.Quote(entry), prefix.Masked(), netip.PrefixFrom(addr, addr.BitLen()))
	}
	return prefix, nil
}

// Allows reports whether a client may use the token. An address that is not
// known (the zero Addr) passes only an empty allowlist.
func (l Allowlist) Allows(client netip.Addr) bool {
	client = client.Unmap().WithZone("")
	for _, prefix := range l {
		if prefix.Contains(client) {
			return true
		}
	}
	return len(l) == 0
}

// Strings returns the ranges in CIDR notation; it is never nil.
func (l Allowlist) Strings() []string {
	all := make([]string, len(l))
	for i, prefix := range l {
		all[i] = prefix.String()
	}
	return all
}
