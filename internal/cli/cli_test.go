package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"gatepost/internal/audit"
	"gatepost/internal/base/listing"
	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/secrets"
)

// shell runs command lines in this process, against a Redis with owner 7.
type shell struct {
	t     *testing.T
	env   map[string]string
	stdin string
}

func newShell(t *testing.T) *shell {
	s := &shell{t: t, env: map[string]string{"GATEPOST_REDIS_URL": testenv.QuickRedis(t), "GATEPOST_SECRET_KEY": secrets.NewKey()}}
	s.ok(firstOwner)
	return s
}

func (s *shell) run(ctx context.Context, line string) (code int, stdout, stderr string) {
	var out, errOut strings.Builder
	code = Run(ctx, strings.Fields(line), Process{strings.NewReader(s.stdin), &out, &errOut, s.getenv(line)})
	return code, out.String(), errOut.String()
}

// getenv keeps a shell without a Redis away from one that happens to run on this machine.
func (s *shell) getenv(line string) func(string) string {
	return func(name string) string {
		if name == "GATEPOST_REDIS_URL" && s.env[name] == "" && !strings.Contains(line, "--env-file") {
			return "redis://" + testenv.FreeAddr(s.t)
		}
		return s.env[name]
	}
}

// ok demands success, and the given texts on either stream.
func (s *shell) ok(line string, want ...string) string {
	s.t.Helper()
	code, stdout, stderr := s.run(s.t.Context(), line)
	if code != 0 {
		s.t.Fatalf("%s: exit code %d: %s", line, code, stderr)
	}
	s.contains(line, stdout+stderr, want)
	return stdout
}

// fails demands a failure, and the given texts on standard error.
func (s *shell) fails(line string, want ...string) string {
	s.t.Helper()
	code, _, stderr := s.run(s.t.Context(), line)
	if code == 0 {
		s.t.Errorf("%s: succeeded", line)
	}
	s.contains(line, stderr, want)
	return stderr
}

func (s *shell) contains(line, got string, want []string) {
	s.t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			s.t.Errorf("%s: want %q in:\n%s", line, text, got)
		}
	}
}

func decode[T any](s *shell, line string, want ...string) (value T) {
	s.t.Helper()
	if err := json.Unmarshal([]byte(s.ok("--json "+line, want...)), &value); err != nil {
		s.t.Fatalf("%s: %v", line, err)
	}
	return value
}

const mint = "token mint --name CI --owner 7 --ability scim"

func TestTokenLifecycle(t *testing.T) {
	s := newShell(t)
	token := decode[identity.MintedTokenJSON](s, mint+",audit:read --ability users:read --expires never", "never expires", `"allowlist": []`, `"last_used_at": null`)
	if len(token.Abilities) != 3 || token.ExpiresAt != nil || token.OwnerName != "Admin" || !strings.HasPrefix(token.Plaintext, "itam_") {
		t.Errorf("minted %+v", token)
	}
	s.ok("token list", token.ID, "active")
	s.ok(firstOwner + " --workspace other")
	s.ok("token list --workspace other", "No tokens in workspace other")
	s.ok("__complete token revoke tok_", token.ID)
	s.ok("__complete token mint --ability scim,", "scim,users:read")
	for _, line := range []string{"token revoke ", "webhook show ", "token ", "token list "} {
		if strings.Contains(s.fails(line+token.Plaintext), token.Plaintext) {
			t.Errorf("%s repeats a plaintext in its error", line)
		}
	}
	s.ok("token revoke " + token.ID)
	s.ok("token list --revoked", token.ID)
	s.ok(mint, "itam_", "cannot be shown again")
	s.ok("owner deactivate 7", "Tokens revoked: 1")
	s.ok("audit --action token.minted", "cli:", token.ID)
	for _, list := range []string{"token list", "webhook list", "events set-aside", "audit --until 2001-01-01", "owner list --search nobody"} {
		if got := s.ok(list + " --json"); got != "[]\n" {
			t.Errorf("%s printed %q", list, got)
		}
	}
}

func TestErrorsNameTheInput(t *testing.T) {
	s := newShell(t)
	s.fails("token mint --expires soon --cidr nope", "--name:", "--owner:", "--ability:", "--expires:", "--cidr:")
	for line, want := range map[string]string{
		mint + " --cidr=":                       "--cidr: is empty",
		mint + " --cidr= --cidr 203.0.113.0/24": "--cidr: is empty",
		mint + " --workspace=":                  "--workspace: is empty",
		"token list --owner=":                   "--owner: is empty",
		"token revok x":                         "did you mean revoke",
		"nonsense":                              "unknown command",
		"completion nonsense":                   "unknown command",
		"token revoke":                          "ID is missing",
		"publish bad!name":                      "EVENT:",
		"publish a --data [1]":                  "--data:",
		"publish a --data -":                    "standard input is empty",
		"audit --since yesterday":               "--since:",
		"webhook edit sub_x":                    "nothing to change",
		"relay --log-size 0":                    "--log-size:",
		"relay --allow-cidr nope":               "--allow-cidr:",
	} {
		s.fails(line, want)
	}
	s.ok("token list", "No tokens")
}

func TestHelpGroupsEveryCommand(t *testing.T) {
	s := &shell{t: t}
	help := s.ok("--help", "Management commands:\n  audit ", "Service commands:\n  admin ", "Other commands:\n  completion ", "\n  workspace ")
	if strings.Contains(help, "Additional Commands:") {
		t.Errorf("a command has no section:\n%s", help)
	}
}

func TestEnvironment(t *testing.T) {
	s := newShell(t)
	help := s.ok("relay --help", "GATEPOST_SECRET_KEY", "GATEPOST_MAX_BACKLOG")
	for name, value := range s.env {
		if strings.Contains(help, value) {
			t.Errorf("the help shows the value of %s", name)
		}
	}
	s.env["GATEPOST_NAME"], s.env["GATEPOST_SECRET_KEY"] = "Stray", "malformed"
	s.fails("token mint --owner 7 --ability scim", "--name: is required")
	s.ok(mint)
	s.fails("webhook add --name A --url https://example.com --event *", "GATEPOST_SECRET_KEY")
	s.env["GATEPOST_WORKSPACE"] = "Not A Slug"
	s.fails("owner list", "GATEPOST_WORKSPACE:")
	s.ok("--workspace default owner list", "it@example.com")
	s.env = map[string]string{"GATEPOST_REDIS_URL": "redis://" + testenv.FreeAddr(t)}
	s.ok("keygen")
	s.fails("owner list", "Check that Redis is running")
	s.env["GATEPOST_ALLOW_HTTP"] = "maybe"
	s.fails("owner list", "GATEPOST_ALLOW_HTTP:")
}

func TestLongLists(t *testing.T) {
	s := newShell(t)
	for i := range logRows + 5 {
		s.ok(fmt.Sprintf("token mint --name T%d --owner 7 --ability scim", i))
	}
	for line, want := range map[string]int{"audit": logRows, "audit --limit 0": logRows + 6, "token list": logRows + 5, "token list --limit 3": 3} {
		if rows := strings.Count(s.ok(line), "\n") - 1; rows != want {
			t.Errorf("%s: %d rows, want %d", line, rows, want)
		}
	}
	s.ok("audit", "Showing the newest 50")
	if got := len(decode[[]audit.Entry](s, "audit")); got != logRows+6 {
		t.Errorf("audit --json has %d entries, want all %d", got, logRows+6)
	}
}

func TestListFollowsEmptyPages(t *testing.T) {
	pages := map[string]listing.Page[int]{"": {Items: []int{1}, Next: "a"}, "a": {Next: "b"}, "b": {Items: []int{2}}}
	var out strings.Builder
	l := list[int, int]{fetch: func(p listing.Paging) (listing.Page[int], error) { return pages[p.Cursor], nil }, view: func(n int) int { return n }}
	if err := l.printJSON(&app{Process: Process{Stdout: &out}}, 0); err != nil || out.String() != "[\n  1,\n  2\n]\n" {
		t.Errorf("printed %q, %v", out.String(), err)
	}
}

func TestWebhookLifecycle(t *testing.T) {
	s := newShell(t)
	bodies := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- string(body)
		_, _ = io.WriteString(w, "\x1b[2J\xff\u009b\u202e\tok")
	}))
	defer receiver.Close()
	s.env["GATEPOST_ALLOW_HTTP"] = "true"
	hook := decode[webhooks.SavedSubscriptionJSON](s, "webhook add --name A --event * --url "+receiver.URL, "warning:")
	s.ok("webhook secret "+hook.ID, hook.Secret)
	s.ok("audit", string(audit.SecretRevealed))
	s.ok("webhook test "+hook.ID, "no relay is running")
	s.fails("webhook test --fail "+hook.ID, "not delivered")

	s.env["GATEPOST_ALLOW_CIDR"] = "::1, 127.0.0.1"
	ctx, stop := context.WithCancel(t.Context())
	exit, addr := make(chan int, 1), testenv.FreeAddr(t)
	other := *s // its standard input is not the next command's
	go func() {
		code, _, _ := other.run(ctx, "relay --listen "+addr)
		exit <- code
	}()
	s.stdin = `{"a": "<b>"}` + "\n"
	s.ok("publish hardware.created --data - --occurred-at 2026-06-07T12:00:00+02:00")
	testenv.Eventually(t, "both pings and the event", func() bool { return len(bodies) == 3 })
	s.contains("the receiver", <-bodies+<-bodies+<-bodies, []string{message.TestPing, `T10:00:00+00:00","data":{"a": "<b>"}}`})
	s.ok("webhook test --fail "+hook.ID, "Delivered: 200")
	s.ok("webhook deliveries "+hook.ID, `\x1b[2J`+"\uFFFD"+`\u009b\u202e\tok`)
	s.ok("webhook deliveries --json "+hook.ID, `\u009b\u202e`)
	stop()
	if code := <-exit; code != 0 {
		t.Errorf("the relay exited with %d", code)
	}

	s.ok("webhook pause " + hook.ID)
	s.ok("webhook show "+hook.ID, "Paused", "4, of which 0 failed")
	s.ok("webhook resume " + hook.ID)
	s.ok("webhook edit --no-events --json "+hook.ID, `"events": []`, `"name": "A"`)
	s.ok("webhook delete " + hook.ID)
	s.fails("webhook show "+hook.ID, "not found")
}

func TestSafe(t *testing.T) {
	if got, want := safe("é \"日\"\x00\xff\n"), `é "日"\x00\xff\n`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
