package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// Process is a child that ends with its test.
type Process struct {
	tb      TB
	cmd     *exec.Cmd
	logPath string
	done    chan struct{}
}

// Start runs cmd in the background. Output that cmd does not already redirect
// goes to a log, whose end is shown if the test fails. The child is killed
// when the test ends and, on Linux, when the test process dies.
func Start(tb TB, cmd *exec.Cmd) *Process {
	tb.Helper()
	log, err := os.CreateTemp(tb.TempDir(), "*.log")
	if err != nil {
		tb.Fatalf("creating a log: %v", err)
	}
	defer func() { _ = log.Close() }()
	if cmd.Stdout == nil {
		cmd.Stdout = log
	}
	if cmd.Stderr == nil {
		cmd.Stderr = log
	}
	dieWithParent(cmd)

	p := &Process{tb: tb, cmd: cmd, logPath: log.Name(), done: make(chan struct{})}
	started := make(chan error)
	go p.run(started)
	if err := <-started; err != nil {
		tb.Fatalf("starting %s: %v", p, err)
	}
	tb.Cleanup(p.cleanUp)
	return p
}

// StartServer is [Start] for a server, and returns once that listens at addr.
// When the test ends the server first gets SIGTERM, because SIGKILL would leave
// its worker processes behind.
func StartServer(tb TB, addr string, cmd *exec.Cmd) *Process {
	tb.Helper()
	p := Start(tb, cmd)
	tb.Cleanup(func() {
		if cmd.Process.Signal(syscall.SIGTERM) == nil {
			p.Wait()
		}
	})
	p.Await(filepath.Base(cmd.Path)+" to listen", func() bool { return Listening(addr) })
	return p
}

// run keeps its thread for the child's whole life, because Linux sends the
// parent-death signal when the thread that forked ends.
func (p *Process) run(started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(p.done)
	err := p.cmd.Start()
	started <- err
	if err == nil {
		_ = p.cmd.Wait() // Wait reports the exit code.
	}
}

func (p *Process) cleanUp() {
	p.Kill()
	if !p.tb.Failed() {
		return
	}
	const shown = 3 << 10
	if log := p.Log(); log != "" {
		p.tb.Logf("the log of %s ends:\n%s", p, log[max(0, len(log)-shown):])
	}
}

// String returns the command line, with the program's base name.
func (p *Process) String() string {
	return strings.Join(append([]string{filepath.Base(p.cmd.Path)}, p.cmd.Args[1:]...), " ")
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns all that the process has written so far.
func (p *Process) Log() string {
	p.tb.Helper()
	log, err := os.ReadFile(p.logPath)
	if err != nil {
		p.tb.Fatalf("reading the log of %s: %v", p, err)
	}
	return string(log)
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Await polls like [Eventually], but fails at once if the process ends.
func (p *Process) Await(what string, cond func() bool) {
	p.tb.Helper()
	Eventually(p.tb, what, func() bool {
		p.tb.Helper()
		if p.Exited() {
			p.tb.Fatalf("%s exited with code %d while waiting for %s", p, p.Wait(), what)
		}
		return cond()
	})
}

// Wait waits for the process to end and returns its exit code, which is -1 if
// a signal ended it.
func (p *Process) Wait() int {
	p.tb.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.tb.Fatalf("%s is still running after %s", p, Patience)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Signal sends sig and does not wait for its effect.
func (p *Process) Signal(sig os.Signal) {
	p.tb.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		p.tb.Fatalf("sending %v to %s: %v", sig, p, err)
	}
}

// Stop asks for a clean shutdown with SIGTERM and returns the exit code.
func (p *Process) Stop() int {
	p.tb.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the process with SIGKILL, if it still runs, and waits for it.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It fails only for a process that has ended.
	<-p.done
}
