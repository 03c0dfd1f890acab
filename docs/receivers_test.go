// Package docs_test runs the manual's examples and checks its links.
package docs_test

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
)

func TestReceiverSnippets(t *testing.T) {
	testenv.Slow(t)
	commands := map[string]func(t *testing.T, addr string) *exec.Cmd{
		"php": func(t *testing.T, addr string) *exec.Cmd {
			return exec.Command(testenv.Program(t, "php"), "-S", addr, saveReceiver(t, "php", "receiver.php"))
		},
		"node": func(t *testing.T, _ string) *exec.Cmd {
			return exec.Command(testenv.Program(t, "node"), saveReceiver(t, "js", "receiver.mjs"))
		},
		"python": func(t *testing.T, _ string) *exec.Cmd {
			return exec.Command(testenv.Program(t, "python3"), saveReceiver(t, "python", "receiver.py"))
		},
		"go": func(t *testing.T, _ string) *exec.Cmd {
			source := saveReceiver(t, "go", "receiver.go")
			binary := source + ".exe"
			if out, err := exec.Command(testenv.Program(t, "go"), "build", "-o", binary, source).CombinedOutput(); err != nil {
				t.Fatalf("go build: %v\n%s", err, out)
			}
			return exec.Command(binary)
		},
	}
	for language, command := range commands {
		t.Run(language, func(t *testing.T) {
			addr, secret := testenv.FreeAddr(t), message.NewSecret()
			_, port, _ := net.SplitHostPort(addr)
			cmd := command(t, addr)
			cmd.Env = append(os.Environ(), "WEBHOOK_SECRET="+secret, "PORT="+port)
			testenv.Start(t, cmd)
			testenv.Eventually(t, "the receiver listens", func() bool { return testenv.Listening(addr) })
			checkReceiver(t, "http://"+addr+"/webhooks", secret)
		})
	}
}

// saveReceiver writes the page's one code block in a language to a file.
func saveReceiver(t *testing.T, language, name string) string {
	t.Helper()
	page, err := os.ReadFile("receivers.md")
	if err != nil {
		t.Fatal(err)
	}
	parts := strings.Split(string(page), "\n```"+language+"\n")
	if len(parts) != 2 {
		t.Fatalf("receivers.md has %d %s blocks, want one", len(parts)-1, language)
	}
	code, _, _ := strings.Cut(parts[1], "\n```")
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(code), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func checkReceiver(t *testing.T, url, secret string) {
	envelope := func(data string) []byte {
		return message.Event{Name: "hardware.assigned", OccurredAt: time.Now(), Data: data}.Envelope()
	}
	// No JSON library would encode this data back to the same bytes.
	body := envelope("{ \"z\": 12345678901234567890,\r\n\t\"a\": \"<é & \\u00e9/🙂>\" }")
	largest := envelope(`{"a":"` + strings.Repeat("é", (message.MaxData-8)/2) + `"}`)
	signature := message.Sign(secret, body)
	const accepted, refused = "200 OK: received hardware.assigned", "401 Unauthorized: bad signature"
	for _, tt := range []struct {
		name      string
		body      []byte
		signature string
		want      string
	}{
		{"tampered body", bytes.Replace(body, []byte("123"), []byte("124"), 1), signature, refused},
		{"added line end", []byte(string(body) + "\n"), signature, refused},
		{"missing signature", body, "", refused},
		{"wrong secret", body, message.Sign(message.NewSecret(), body), refused},
		{"shortened signature", body, signature[:32], refused},
		{"lengthened signature", body, signature + "zz", refused},
		{"non-ASCII signature", body, signature[:62] + "é", refused},
		{"good", body, signature, accepted},
		{"largest event", largest, message.Sign(secret, largest), accepted},
	} {
		if got := deliver(t, url, tt.body, tt.signature); got != tt.want {
			t.Errorf("%s: got %q, want %q", tt.name, got, tt.want)
		}
	}
}

// deliver returns the receiver's status and text.
func deliver(t *testing.T, url string, body []byte, signature string) string {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Content-Type", "application/json")
	if signature != "" {
		req.Header.Set("X-Itam-Signature", signature)
	}
	resp, err := (&http.Client{Timeout: 30 * time.Second}).Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.Status + ": " + strings.TrimSpace(string(text))
}
