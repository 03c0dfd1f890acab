package egress

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
)

// fakeNetwork stands in for DNS and sockets, so that no test of the guard can
// reach anything. Every connection fails.
type fakeNetwork struct {
	mu      sync.Mutex
	lookups int
	dialled []string
}

// offline returns a client on a fake network where every name has these addresses.
func offline(t *testing.T, policy Policy, answers ...string) (*Client, *fakeNetwork) {
	t.Helper()
	client, fake := NewClient(Config{Policy: policy}), new(fakeNetwork)
	t.Cleanup(client.Close)
	client.dialer.lookup = func(context.Context, string, string) ([]netip.Addr, error) {
		fake.mu.Lock()
		defer fake.mu.Unlock()
		fake.lookups++
		var addrs []netip.Addr
		for _, answer := range answers {
			addrs = append(addrs, netip.MustParseAddr(answer))
		}
		return addrs, nil
	}
	client.dialer.connect = func(_ context.Context, _, address string) (net.Conn, error) {
		fake.mu.Lock()
		defer fake.mu.Unlock()
		fake.dialled = append(fake.dialled, address)
		return nil, syscall.ECONNREFUSED
	}
	return client, fake
}

func opening(cidrs ...string) Policy {
	var policy Policy
	for _, cidr := range cidrs {
		policy.AllowCIDRs = append(policy.AllowCIDRs, netip.MustParsePrefix(cidr))
	}
	return policy
}

func urlOf(host string) string {
	return "https://" + net.JoinHostPort(strings.ReplaceAll(host, "%", "%25"), "443") + secretPath
}

// wantGuard checks that CheckURL and Post agree on host, as a literal and, if
// it is an address, as the answer to a look-up.
func wantGuard(t *testing.T, policy Policy, host string, allowed bool) {
	t.Helper()
	if warning, err := policy.CheckURL(urlOf(host)); err != nil || (warning == "") != allowed {
		t.Errorf("under %v: CheckURL = %q, %v; want allowed = %t", policy, warning, err, allowed)
	}
	want, dials := message.OutcomeRefused, 0
	if allowed {
		want, dials = message.OutcomeConnection, 1
	}
	answers := map[string]string{host: "93.184.215.14"}
	if _, err := netip.ParseAddr(host); err == nil {
		answers["receiver.test"] = host
	}
	for target, answer := range answers {
		client, fake := offline(t, policy, answer)
		if got := post(t, client, urlOf(target)); got.Outcome != want || len(fake.dialled) != dials {
			t.Errorf("under %v: %s gave %+v after dialling %v; want %s", policy, target, got, fake.dialled, want)
		}
	}
}

func wantVerdict(t *testing.T, host, verdict string) {
	t.Helper()
	if !slices.Contains([]string{"allow", "refuse", "metadata"}, verdict) {
		t.Fatalf("unknown verdict %q", verdict)
	}
	_, notAddr := netip.ParseAddr(host)
	wantGuard(t, Policy{}, host, verdict == "allow")
	wantGuard(t, opening("0.0.0.0/0", "::/0"), host, verdict != "metadata" && notAddr == nil)
}

func TestAddressCases(t *testing.T) {
	for _, row := range testenv.Cases(t, "addresses.tsv") {
		t.Run(row[0], func(t *testing.T) { wantVerdict(t, row[0], row[1]) })
	}
}

func TestAddressSpellings(t *testing.T) {
	for host, verdict := range map[string]string{
		"2001:4860:4860::8888":         "allow", // inside 2001::/16
		"::ffff:93.184.215.14":         "allow",
		"2001:db8::1":                  "refuse",
		"100::1":                       "refuse",
		"127.0.0.1.":                   "refuse",
		"127.0.0.0X1":                  "refuse",
		"::ffff:169.254.169.254":       "metadata",
		"::169.254.169.254":            "metadata",
		"64:ff9b::168.63.129.16":       "metadata",
		"64:ff9b:1::169.254.169.254":   "metadata",
		"64:ff9b:1:a9fe:a9:fe00::":     "metadata",
		"64:ff9b:1:a9:fe:a9fe::":       "metadata",
		"64:ff9b:1:0:a9:fea9:fe00:0":   "metadata",
		"2002:a9fe:a9fe::1":            "metadata",
		"2001:0:1:2:3:4:5601:5601":     "metadata",
		"fd00:ec2::254%eth0":           "metadata",
		"2606:4700::5efe:a9fe:a9fe%lo": "metadata",
	} {
		t.Run(host, func(t *testing.T) { wantVerdict(t, host, verdict) })
	}
}

func TestOpeningARangeOpensNoOther(t *testing.T) {
	for _, policy := range []Policy{opening("10.1.0.0/16"), opening("::ffff:10.1.0.0/112")} {
		wantGuard(t, policy, "10.1.2.3", true)
		wantGuard(t, policy, "::ffff:10.1.2.3", true)
		wantGuard(t, policy, "10.2.0.0", false)
		wantGuard(t, policy, "64:ff9b::10.1.2.3", false)
	}
}

func TestOnlyPermittedAnswersAreDialled(t *testing.T) {
	client, fake := offline(t, Policy{},
		"10.0.0.1", "2606:4700::1", "2606:4700::2", "169.254.169.254", "::ffff:93.184.215.14")
	post(t, client, urlOf("receiver.test"))
	want := []string{"[2606:4700::1]:443", "93.184.215.14:443", "[2606:4700::2]:443"}
	if !slices.Equal(fake.dialled, want) || fake.lookups != 1 {
		t.Errorf("dialled %v after %d look-ups, want %v after one", fake.dialled, fake.lookups, want)
	}
}

func TestSilentAddressLeavesTimeForTheNext(t *testing.T) {
	client, _ := offline(t, Policy{}, "93.184.215.14", "93.184.215.15")
	client.dialer.timeout = time.Second
	reached := false
	client.dialer.connect = func(ctx context.Context, _, address string) (net.Conn, error) {
		if address == "93.184.215.14:443" {
			<-ctx.Done()
			return nil, ctx.Err()
		}
		reached = ctx.Err() == nil
		return nil, syscall.ECONNREFUSED
	}
	wantResult(t, post(t, client, urlOf("receiver.test")), message.OutcomeTimeout, 0, "no connection within 250ms")
	if !reached {
		t.Error("the second address was not tried in time")
	}
}

func TestRefusedBeforeAnyLookup(t *testing.T) {
	for _, target := range []string{"http://receiver.test/", "ftp://receiver.test/", "https://１２７.０.０.１/"} {
		client, fake := offline(t, Policy{}, "93.184.215.14")
		if got := post(t, client, target); got.Outcome != message.OutcomeRefused || fake.lookups+len(fake.dialled) > 0 {
			t.Errorf("%s: got %+v after %d look-ups and dialling %v", target, got, fake.lookups, fake.dialled)
		}
	}
}

func TestDNSFailures(t *testing.T) {
	for _, cause := range []error{nil, &net.DNSError{IsNotFound: true, Server: "10.0.0.2:53"}, errors.New("read udp 10.0.0.2:53")} {
		client, _ := offline(t, Policy{})
		client.dialer.lookup = func(context.Context, string, string) ([]netip.Addr, error) { return nil, cause }
		got := post(t, client, urlOf("receiver.test"))
		wantResult(t, got, message.OutcomeDNS, 0, "receiver.test")
		if strings.Contains(got.Error, "10.0.0.2") {
			t.Errorf("%q names the DNS server", got.Error)
		}
	}
}
