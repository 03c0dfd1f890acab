//go:build unix

package testenv

import "syscall"

// Pause freezes the process with SIGSTOP. Its sockets stay open and answer
// nothing, as behind a network that drops packets.
func (p *Process) Pause() {
	p.tb.Helper()
	p.Signal(syscall.SIGSTOP)
}

// Resume undoes [Process.Pause].
func (p *Process) Resume() {
	p.tb.Helper()
	p.Signal(syscall.SIGCONT)
}
