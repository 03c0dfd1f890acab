package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"

	"gatepost/internal/testenv"
)

// session is one part of the benchmark. It stands in for a test, so that the
// tests' harness can start its processes and end them with it.
type session struct {
	cleanups []func()
	failed   bool
}

// runSession reports whether the part could be measured. A missed target is a
// result, not a failure.
func runSession(part func(*session)) bool {
	s, done := new(session), make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			for _, cleanup := range slices.Backward(s.cleanups) {
				cleanup()
			}
		}()
		part(s)
	}()
	<-done
	return !s.failed
}

func (s *session) Helper()                          {}
func (s *session) Failed() bool                     { return s.failed }
func (s *session) Cleanup(f func())                 { s.cleanups = append(s.cleanups, f) }
func (s *session) Logf(format string, args ...any)  { fmt.Fprintf(os.Stderr, format+"\n", args...) }
func (s *session) Skipf(format string, args ...any) { s.Fatalf(format, args...) }

func (s *session) Fatalf(format string, args ...any) {
	s.Logf("bench: "+format, args...)
	s.failed = true
	runtime.Goexit()
}

func (s *session) TempDir() string {
	dir, err := os.MkdirTemp("", "gatepost-bench-")
	s.check(err)
	s.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (s *session) check(err error) {
	if err != nil {
		s.Fatalf("%v", err)
	}
}

// redis starts a server that persists as in production.
func (s *session) redis() *testenv.RedisServer {
	return testenv.Redis(s, "--appendonly", "yes", "--appendfsync", "everysec")
}

// self returns the command that runs this program in one of its roles.
func (s *session) self(role string, args ...string) *exec.Cmd {
	path, err := os.Executable()
	s.check(err)
	return exec.Command(path, append([]string{role}, args...)...)
}

// serve starts a role that listens, and returns its address.
func (s *session) serve(role string, args ...string) string {
	addr := testenv.FreeAddr(s)
	testenv.Start(s, s.self(role, append([]string{addr}, args...)...)).Await("the "+role+" to listen", func() bool { return testenv.Listening(addr) })
	return addr
}
