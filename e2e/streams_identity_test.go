package e2e

import (
	"sync/atomic"
	"testing"

	"gatepost/internal/testenv"
)

func TestStreamsEndWhenTheirOwnerIsDemoted(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var atApp atomic.Int64
	gateway := w.With("GODEBUG=http2xconnect=1").GatewayOn("{\nservers {\nprotocols h1 h2c\n}\n}\n"+caddyfileWith(""), streamingApp(t, &atApp))
	w.SetOwner("8", "admin")
	token := w.Mint("8", "*").Plaintext
	kept, ended := openStreams(t, gateway.Addr, w.Mint(ownerID, "*").Plaintext), openStreams(t, gateway.Addr, token)
	w.SetOwner("8", "member")
	testenv.Eventually(t, "both ends to close", func() bool { return ended.Load() == 4 && atApp.Load() == 4 })
	if got := gatewaySamples(t, gateway.AdminAddr)[`gatepost_gateway_streams_ended_total{outcome="identity_changed"}`]; got != 4 || kept.Load() != 0 {
		t.Errorf("%v streams were counted as ended, and %d of another owner were closed", got, kept.Load())
	}
	openStreams(t, gateway.Addr, token) // the token still works, with the new role
}
