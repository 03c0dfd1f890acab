package e2e

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// streamingApp greets each client and then stays silent until it leaves.
func streamingApp(t *testing.T, open *atomic.Int64) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		open.Add(1)
		defer open.Add(-1)
		if r.Header.Get("Upgrade") == "" {
			w.Header().Set("Content-Type", "text/event-stream; charset=utf-8")
			_, _ = io.WriteString(w, "data: hello\n\n")
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		} else if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\nhello\n")
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// openStreams opens an event stream and a WebSocket on HTTP/1.1 and on HTTP/2,
// with no Accept header. The counter says how many have been ended.
func openStreams(t *testing.T, addr, token string) *atomic.Int64 {
	ended := new(atomic.Int64)
	for _, open := range []func(net.Conn, string, bool) (next func() (string, error)){openHTTP1, openHTTP2} {
		for _, socket := range []bool{false, true} {
			conn, err := net.Dial("tcp", addr)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = conn.Close() })
			_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
			next := open(conn, token, socket)
			for text := ""; !strings.Contains(text, "hello"); {
				if text, err = next(); err != nil {
					t.Fatalf("no greeting (WebSocket: %v): %v", socket, err)
				}
			}
			_ = conn.SetDeadline(time.Time{})
			go func() {
				for err == nil {
					_, err = next()
				}
				ended.Add(1)
			}()
		}
	}
	return ended
}

func openHTTP1(conn net.Conn, token string, socket bool) func() (string, error) {
	var upgrade string
	if socket {
		upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\n"
	}
	_, _ = fmt.Fprintf(conn, "GET /live HTTP/1.1\r\nHost: example.com\r\nAuthorization: Bearer %s\r\n%s\r\n", token, upgrade)
	lines := bufio.NewReader(conn)
	return func() (string, error) { return lines.ReadString('\n') }
}

func openHTTP2(conn net.Conn, token string, socket bool) func() (string, error) {
	fields := []string{":method", "GET"}
	if socket {
		fields = []string{":method", "CONNECT", ":protocol", "websocket"}
	}
	fields = append(fields, ":scheme", "http", ":authority", "example.com", ":path", "/live", "authorization", "Bearer "+token)
	var block bytes.Buffer
	for encoder := hpack.NewEncoder(&block); len(fields) > 0; fields = fields[2:] {
		_ = encoder.WriteField(hpack.HeaderField{Name: fields[0], Value: fields[1]})
	}
	_, _ = io.WriteString(conn, http2.ClientPreface)
	framer := http2.NewFramer(conn, conn)
	_ = framer.WriteSettings()
	_ = framer.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: block.Bytes(), EndHeaders: true, EndStream: !socket})
	return func() (string, error) {
		frame, err := framer.ReadFrame()
		if data, ok := frame.(*http2.DataFrame); ok && !data.StreamEnded() {
			return string(data.Data()), nil
		} else if _, reset := frame.(*http2.RSTStreamFrame); ok || reset {
			return "", cmp.Or(err, io.EOF)
		}
		return "", err
	}
}

func TestStreamsEndWithTheirToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var atApp atomic.Int64
	app := streamingApp(t, &atApp)
	start := func(mode string) *stack.Gateway {
		return w.With("GODEBUG=http2xconnect=1").GatewayOn("{\nservers {\nprotocols h1 h2c\n}\n}\n"+caddyfileWith("mode "+mode), app)
	}
	gateway, shadow := start("enforce"), start("shadow")
	w.SetOwner("8", "member")
	bystander := w.Mint(ownerID, "*")
	kept, shadowed := openStreams(t, gateway.Addr, bystander.Plaintext), openStreams(t, shadow.Addr, bystander.Plaintext)
	for _, command := range []string{"token revoke ID", "token suspend ID", "token rotate ID --overlap 1s", "owner deactivate 8"} {
		token := w.Mint("8", "*")
		ended := openStreams(t, gateway.Addr, token.Plaintext)
		w.Run(strings.Fields(strings.Replace(command, "ID", token.ID, 1))...)
		began := time.Now()
		testenv.Eventually(t, "both ends to close after "+command, func() bool { return ended.Load() == 4 && atApp.Load() == 8 })
		t.Logf("%s: closed after %v", command, time.Since(began))
	}
	if kept.Load() != 0 {
		t.Errorf("%d streams of another token were closed", kept.Load())
	}
	w.redis.Kill()
	testenv.Eventually(t, "streams to close without Redis", func() bool { return kept.Load() == 4 })
	if shadowed.Load() != 0 {
		t.Errorf("shadow mode closed %d streams", shadowed.Load())
	}
}
