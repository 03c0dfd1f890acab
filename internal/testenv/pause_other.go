//go:build !unix

package testenv

// Pause skips the test: this system has no SIGSTOP.
func (p *Process) Pause() { p.tb.Skipf("pausing a process needs SIGSTOP") }

// Resume has nothing to undo on this system.
func (p *Process) Resume() {}
