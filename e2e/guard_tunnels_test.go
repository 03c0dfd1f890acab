package e2e

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestNoRouteOpensAnH2CTunnel(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if offer := r.Header.Get("Upgrade"); offer != "" {
			w.Header().Set("Connection", "Upgrade")
			w.Header().Set("Upgrade", offer)
			w.WriteHeader(http.StatusSwitchingProtocols)
		}
	}))
	t.Cleanup(app.Close)
	gateway, token := w.Gateway(app.URL), w.Mint(ownerID, "hardware:read").Plaintext
	for _, target := range []string{"/api/docs", hardwarePath} {
		for offer, want := range map[string]int{"h2c": http.StatusOK, "websocket": http.StatusSwitchingProtocols} {
			headers := []string{"Connection: Upgrade, HTTP2-Settings", "Upgrade: " + offer, "HTTP2-Settings: AAMAAABkAAQAAP__"}
			if res := gateway.Do(stack.Request{Target: target, Token: token, Headers: headers}); res.Status != want {
				t.Errorf("Upgrade: %s on %s: want %d, got:\n%s", offer, target, want, res.Raw)
			}
		}
	}
}

func TestGRPCStreamsEndWithTheirToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var atApp atomic.Int64
	// A call to any other service gets no answer, as when only the client streams.
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, call grpc.ServerStream) error {
		atApp.Add(1)
		defer atApp.Add(-1)
		<-call.Context().Done()
		return nil
	}))
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener := testenv.Must(net.Listen("tcp", testenv.FreeAddr(t)))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	gateway := w.GatewayOn("{\nservers {\nprotocols h1 h2c\n}\n}\n"+caddyfileWith("routes {\nPOST /** hardware:read\n}"), "h2c://"+listener.Addr().String())
	conn := testenv.Must(grpc.NewClient("passthrough:///"+gateway.Addr, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy()))
	t.Cleanup(func() { _ = conn.Close() })
	client, question := grpc_health_v1.NewHealthClient(conn), new(grpc_health_v1.HealthCheckRequest)

	as := func(token stack.Token) context.Context {
		return metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+token.Plaintext)
	}
	open := func(token stack.Token) *atomic.Int64 {
		watch := testenv.Must(client.Watch(as(token), question))
		testenv.Must(watch.Recv())
		silent := testenv.Must(conn.NewStream(as(token), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/example.Uploads/Send"))
		ended := new(atomic.Int64)
		for _, call := range []grpc.ClientStream{watch, silent} {
			go func() {
				if call.RecvMsg(new(grpc_health_v1.HealthCheckResponse)) != nil {
					ended.Add(1)
				}
			}()
		}
		return ended
	}
	token, bystander := w.Mint(ownerID, "hardware:read"), w.Mint(ownerID, "hardware:read")
	ended, kept := open(token), open(bystander)
	testenv.Eventually(t, "both silent calls to reach the app", func() bool { return atApp.Load() == 2 })
	w.Run("token", "revoke", token.ID)
	testenv.Eventually(t, "the token's calls to end at both sides", func() bool { return ended.Load() == 2 && atApp.Load() == 1 })
	if _, err := client.Check(as(token), question); status.Code(err) != codes.Unauthenticated {
		t.Errorf("a call with the revoked token gave %v", err)
	}
	if _, err := client.Check(as(bystander), question); err != nil || kept.Load() != 0 {
		t.Errorf("another token on the same connection got %v, and lost %d streams", err, kept.Load())
	}
}
