package cli

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
)

// heard runs listen for one delivery and returns what it printed.
func (s *shell) heard(flags, secret string, status int) (stdout, stderr string) {
	s.t.Helper()
	const body = "\x1b[2J\u009b\nforged"
	addr, done := testenv.FreeAddr(s.t), make(chan struct{})
	ctx, stop := context.WithCancel(s.t.Context())
	defer stop()
	go func() {
		defer close(done)
		_, stdout, stderr = s.run(ctx, "listen --listen "+addr+" "+flags)
	}()
	testenv.Eventually(s.t, "listen listens", func() bool { return testenv.Listening(addr) })
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr, strings.NewReader(body))
	req.Header.Set("X-Itam-Signature", message.Sign(secret, []byte(body)))
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	_ = resp.Body.Close()
	stop()
	<-done
	if all := stdout + stderr; resp.StatusCode != status || strings.ContainsAny(all, "\x1b\u009b") || strings.Contains(all, "\nforged") || strings.Contains(all, secret) {
		s.t.Errorf("listen %s: answered %d and printed %q", flags, resp.StatusCode, all)
	}
	return stdout, stderr
}

func TestListen(t *testing.T) {
	s := newShell(t)
	sub := decode[webhooks.SecretJSON](s, "webhook add --name Local --url https://example.com/hook --event *")
	out, _ := s.heard("--subscription "+sub.ID, sub.Secret, 200)
	s.contains("by subscription", out, []string{"X-Itam-Signature is valid", "webhook-signature fails"})
	s.ok("audit", "revealed")

	s.env = map[string]string{"GATEPOST_REDIS_URL": "redis://" + testenv.FreeAddr(t)}
	out, hints := s.heard("--status 503", sub.Secret, 503)
	s.contains("no secret", out+hints, []string{"unchecked", "No secret was given", "relay --allow-http --allow-cidr 127.0.0.1/32"})

	s.env[webhookSecretVariable], s.stdin = sub.Secret, sub.Secret+"\r\n"
	for _, flags := range []string{"--json", "--json --secret other-secret --secret-stdin"} {
		if out, _ = s.heard(flags, sub.Secret, 200); strings.Count(out, "\n") != 1 || !strings.Contains(out, `"result":"holds"`) {
			t.Errorf("listen %s printed %q", flags, out)
		}
	}
	s.fails("listen --status 99", "--status: 99")
}

func TestRelayRefusesBadEgressSettings(t *testing.T) {
	s := newShell(t)
	s.fails("relay --ca-file "+t.TempDir()+"/absent", "--ca-file: ", "no such file")
	s.env["GATEPOST_PROXY_URL"] = "socks5://relay:hunter2@proxy.test"
	if text := s.fails("relay", "GATEPOST_PROXY_URL: must be"); strings.Contains(text, "hunter2") {
		t.Errorf("the error holds the password: %s", text)
	}
}
