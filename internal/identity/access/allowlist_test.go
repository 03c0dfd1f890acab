package access_test

import (
	"fmt"
	"math/big"
	"net/netip"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestAllowlistCases(t *testing.T) {
	unescape := strings.NewReplacer(`\n`, "\n", `\r`, "\r", `\t`, "\t", `\u00a0`, "\u00a0")
	for _, row := range testenv.Cases(t, "allowlists.tsv") {
		t.Run(row[0], func(t *testing.T) {
			list, err := access.ParseAllowlist(unescape.Replace(row[0]))
			why, refused := strings.CutPrefix(row[1], "error: ")
			if !refused {
				if got := strings.Join(list.Strings(), " "); err != nil || got != row[1] {
					t.Fatalf("got %q, %v; want %q", got, err, row[1])
				}
				return
			}
			mentions := []string{row[0]}
			if offers, ok := strings.CutPrefix(why, "ambiguous; offers "); ok {
				mentions = strings.Split(offers, " and ")
			} else if strings.HasPrefix(why, "separators") {
				mentions = []string{"no range"}
			}
			for _, want := range mentions {
				if err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("got %v, %v; want an error that mentions %q", list, err, want)
				}
			}
		})
	}
}

func TestAllowlistLimit(t *testing.T) {
	var text strings.Builder
	for i := range access.MaxAllowlist {
		fmt.Fprintf(&text, "2001:db8::%x\n", i)
	}
	if list, err := access.ParseAllowlist(text.String()); err != nil || len(list) != access.MaxAllowlist {
		t.Fatalf("at the limit: %d ranges, %v", len(list), err)
	}
	if _, err := access.ParseAllowlist(text.String() + "203.0.113.1"); err == nil || !strings.Contains(err.Error(), "more than 1000") {
		t.Fatalf("past the limit: %v", err)
	}
}

func TestAllowlistAndUnknownClient(t *testing.T) {
	everywhere, _ := access.ParseAllowlist("0.0.0.0/0, ::/0")
	if everywhere.Allows(netip.Addr{}) || !access.Allowlist(nil).Allows(netip.Addr{}) {
		t.Error("an unknown address must pass an empty allowlist and no other")
	}
}

// The model compares leading bits as big integers. Addresses are drawn from few
// byte values so that they often fall inside a range.
func TestAllowlistAgreesWithArithmetic(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) netip.Addr {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 128}), size, size).Draw(t, "bytes"))
		return addr
	})
	leading := func(a netip.Addr, bits int) string {
		n := new(big.Int).SetBytes(a.AsSlice())
		return n.Rsh(n, uint(a.BitLen()-bits)).String()
	}
	rapid.Check(t, func(t *rapid.T) {
		client := address.Draw(t, "client")
		var text string
		var want bool
		for _, base := range rapid.SliceOfN(address, 1, 5).Draw(t, "bases") {
			bits := rapid.IntRange(0, base.BitLen()).Draw(t, "bits")
			text += netip.PrefixFrom(base, bits).Masked().String() + rapid.SampledFrom([]string{",", "\n", "\r\n", " , "}).Draw(t, "separator")
			want = want || base.Is4() == client.Is4() && leading(base, bits) == leading(client, bits)
		}
		list, err := access.ParseAllowlist(text)
		if err != nil {
			t.Fatal(err)
		}
		if mapped := netip.AddrFrom16(client.As16()); list.Allows(client) != want || list.Allows(mapped.WithZone("eth0")) != want {
			t.Fatalf("%v allows %v: want %v in every spelling", list, client, want)
		}
	})
}
