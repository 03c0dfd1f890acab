//go:build !linux

package testenv

import "os/exec"

// dieWithParent does nothing here: only the test's clean-up ends the child.
func dieWithParent(*exec.Cmd) {}
