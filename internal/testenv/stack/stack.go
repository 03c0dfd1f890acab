// Package stack runs Gatepost as an operator does: gateways, relays and the
// command line are real processes, built from the checkout, around one Redis.
//
//	s := stack.New(t, testenv.Redis(t).URL())
//	s.SetOwner("7", "admin")
//	token := s.Mint("7", "hardware:read")
//	res := s.Gateway(stack.NewUpstream(t).URL).Get("/api/v1/hardware", token.Plaintext)
//
// Everything ends with the test, and a failed test shows each process's log.
package stack

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"gatepost/internal/testenv"
)

// Stack is one installation: the settings that its processes share. Its
// methods fail the test on any error, so call them from the test's goroutine.
type Stack struct {
	// SecretKey is the installation's GATEPOST_SECRET_KEY.
	SecretKey string

	tb   testenv.TB
	env  []string
	dir  string // Where the programs are installed; empty for the checkout's.
	logs *logs
}

// New returns an installation on the given Redis, with a fresh secret key and
// with plain HTTP to loopback receivers allowed. It starts no server.
func New(tb testenv.TB, redisURL string) *Stack {
	tb.Helper()
	s := &Stack{tb: tb, logs: &logs{}}
	s.env = slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return strings.HasPrefix(setting, "GATEPOST_") || strings.HasPrefix(setting, "CADDY_")
	})
	s.SecretKey = strings.TrimSpace(s.Run("keygen"))
	return s.With(
		"GATEPOST_REDIS_URL="+redisURL,
		"GATEPOST_SECRET_KEY="+s.SecretKey,
		"GATEPOST_ALLOW_CIDR=127.0.0.0/8",
		"GATEPOST_ALLOW_HTTP=true",
	)
}

// With returns a view of the installation whose new processes also get the
// given NAME=value settings. A bare NAME removes that variable.
func (s *Stack) With(settings ...string) *Stack {
	view := *s
	view.env = slices.Clone(s.env)
	for _, setting := range settings {
		name, _, hasValue := strings.Cut(setting, "=")
		view.env = slices.DeleteFunc(view.env, func(old string) bool { return strings.HasPrefix(old, name+"=") })
		if hasValue {
			view.env = append(view.env, setting)
		}
	}
	return &view
}

// For returns a view of the installation that reports to a subtest.
func (s *Stack) For(tb testenv.TB) *Stack {
	view := *s
	view.tb = tb
	return &view
}

// InstalledIn returns a view of the installation whose new processes are the
// programs in dir, and run there.
func (s *Stack) InstalledIn(dir string) *Stack {
	view := *s
	view.dir = dir
	return &view
}

// Start runs cmd/<program> in the background and does not wait for it.
func (s *Stack) Start(program string, args ...string) *testenv.Process {
	s.tb.Helper()
	return s.start(s.command(program, args...))
}

// Logs returns all that the installation's processes have written, except the
// standard output of commands, which is their answer. A process's log is gone
// once the test or subtest that started it has ended.
func (s *Stack) Logs() string {
	s.logs.mu.Lock()
	defer s.logs.mu.Unlock()
	var all strings.Builder
	for _, p := range s.logs.processes {
		all.WriteString(p.Log())
	}
	return all.String()
}

type logs struct {
	mu        sync.Mutex
	processes []*testenv.Process
}

func (s *Stack) command(program string, args ...string) *exec.Cmd {
	s.tb.Helper()
	path := filepath.Join(s.dir, program)
	if s.dir == "" {
		path = Binary(s.tb, program)
	}
	cmd := exec.Command(path, args...)
	cmd.Dir, cmd.Env = s.dir, s.env
	return cmd
}

func (s *Stack) start(cmd *exec.Cmd) *testenv.Process {
	s.tb.Helper()
	p := testenv.Start(s.tb, cmd)
	s.logs.mu.Lock()
	defer s.logs.mu.Unlock()
	s.logs.processes = append(s.logs.processes, p)
	return p
}
