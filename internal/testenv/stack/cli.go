package stack

import (
	"encoding/json"
	"strings"
)

// Result is what one run of the command line gave.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Try runs the gatepost command line to its end, whether or not it succeeds.
func (s *Stack) Try(args ...string) Result {
	s.tb.Helper()
	var stdout strings.Builder
	cmd := s.command("gatepost", args...)
	cmd.Stdout = &stdout
	p := s.start(cmd)
	code := p.Wait()
	return Result{Code: code, Stdout: stdout.String(), Stderr: p.Log()}
}

// Run runs a command that must succeed, and returns its standard output.
func (s *Stack) Run(args ...string) string {
	s.tb.Helper()
	result := s.Try(args...)
	if result.Code != 0 {
		s.tb.Fatalf("gatepost %s exited with code %d: %s", strings.Join(args, " "), result.Code, result.Stderr)
	}
	return result.Stdout
}

// JSON runs a command with --json and decodes what it prints.
func JSON[T any](s *Stack, args ...string) T {
	s.tb.Helper()
	var value T
	out := s.Run(append([]string{"--json"}, args...)...)
	if err := json.Unmarshal([]byte(out), &value); err != nil {
		s.tb.Fatalf("decoding the output of gatepost %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return value
}

// OwnerEmail returns the address that [Stack.SetOwner] gives an owner.
func OwnerEmail(id string) string { return "owner-" + id + "@example.com" }

// SetOwner creates an owner, or changes their role.
func (s *Stack) SetOwner(id, role string) {
	s.tb.Helper()
	s.Run("owner", "set", id, "--name", "Owner "+id, "--email", OwnerEmail(id), "--role", role)
}

// Token is a newly minted token.
type Token struct {
	ID        string `json:"id"`
	Plaintext string `json:"token"`
}

// Mint mints a token with the comma-separated abilities and any further flags.
func (s *Stack) Mint(owner, abilities string, flags ...string) Token {
	s.tb.Helper()
	args := []string{"token", "mint", "--name", "Test token", "--owner", owner}
	for ability := range strings.SplitSeq(abilities, ",") {
		args = append(args, "--ability", ability)
	}
	return JSON[Token](s, append(args, flags...)...)
}

// Webhook is a newly added subscription.
type Webhook struct {
	ID     string `json:"id"`
	Secret string `json:"secret"`
}

// AddWebhook subscribes url to the given events.
func (s *Stack) AddWebhook(url string, events ...string) Webhook {
	s.tb.Helper()
	args := []string{"webhook", "add", "--name", "Test webhook", "--url", url}
	for _, event := range events {
		args = append(args, "--event", event)
	}
	return JSON[Webhook](s, args...)
}
