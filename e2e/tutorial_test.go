package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

// tutorialServers maps the start of each command that keeps running to a port that it opens.
var tutorialServers = map[string]string{
	"gatepost-caddy respond": "8000", "gatepost-caddy run": "8080", "gatepost --env-file shop/gatepost.env listen": "9000",
}

// tutorialEdits say where a snippet goes, by the words that lead up to it. It replaces what follows the pattern's group.
var tutorialEdits = map[string]struct{ file, pattern string }{
	"start of the `abilities` list": {"shop/profile.json", `("abilities": \[)`},
	"start of the `events` list":    {"shop/profile.json", `("events": \[)`},
	"the rules inside `routes`":     {"shop/Caddyfile", `(routes \{\n)[^}]*`},
}

// TestTutorial runs each block of docs/tutorial.md as it is written, and compares the output that
// the page shows. A network namespace gives it the page's ports, whatever else runs on this machine.
// The first block installs the programs, and TestGoInstallFromAClone runs that one.
func TestTutorial(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"curl", "jq", "redis-server", "redis-cli"} {
		testenv.Program(t, program)
	}
	s := &guideShell{t: t, dir: t.TempDir(), env: []string{"PATH=" + builtPrograms(t) + ":" + os.Getenv("PATH"), "HOME=" + t.TempDir()}}
	s.enterOwnNetwork()
	t.Cleanup(func() { _ = s.command("redis-cli shutdown nosave").Run() }) // the page starts it as a daemon

	var printed func() string
	var newest *testenv.Process
	for _, block := range guideBlocks(shippedText(t, "docs/tutorial.md"))[1:] {
		switch port := serverPort(block.text); {
		case block.language == "text":
			if strings.Contains(block.lead, "The receiver prints") {
				printed = newest.Log
			}
			shown := regexp.MustCompile(strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(block.text)), "…", ".*"))
			newest.Await("the output "+block.text+" in "+printed(), func() bool { return shown.MatchString(printed()) })
		case block.language != "sh":
			s.edit(block)
		case port != "":
			newest = s.start(block.text)
			newest.Await("port "+port, func() bool { return s.command(": </dev/tcp/127.0.0.1/"+port).Run() == nil })
		default:
			out := s.run(block.text)
			printed = func() string { return out }
			if strings.Contains(block.text, "redis-server") {
				testenv.Eventually(t, "Redis to start", func() bool { return s.command("redis-cli ping").Run() == nil })
			}
		}
	}
	if report := printed(); !strings.Contains(report, "gateway") || strings.Contains(report, "Fix:") {
		t.Errorf("doctor should find nothing to fix at the end:\n%s", report)
	}
}

func serverPort(command string) string {
	for start, port := range tutorialServers {
		if strings.HasPrefix(command, start) {
			return port
		}
	}
	return ""
}

func (s *guideShell) edit(block guideBlock) {
	s.t.Helper()
	for words, edit := range tutorialEdits {
		if strings.Contains(block.lead, words) {
			text := testenv.ReadFile(s.t, filepath.Join(s.dir, edit.file))
			s.save(edit.file, regexp.MustCompile(edit.pattern).ReplaceAllString(text, "${1}"+block.text))
			return
		}
	}
	s.t.Fatalf("the test does not know where this belongs:\n%s", block.text)
}

// enterOwnNetwork makes the shell's commands run in a new network namespace, which has only loopback.
func (s *guideShell) enterOwnNetwork() {
	s.t.Helper()
	unshare, nsenter, ip := testenv.Program(s.t, "unshare"), testenv.Program(s.t, "nsenter"), testenv.Program(s.t, "ip")
	if out, err := exec.Command(unshare, "--map-root-user", "--net", "true").CombinedOutput(); err != nil && os.Getenv("CI") != "true" {
		s.t.Skipf("this user may not create a network namespace: %s", out)
	}
	cmd := exec.Command(unshare, "--map-root-user", "--net", "sh", "-c", ip+" link set lo up && echo ready && exec sleep infinity")
	holder := testenv.Start(s.t, cmd)
	holder.Await("the network namespace", func() bool { return strings.Contains(holder.Log(), "ready") })
	s.inside = []string{nsenter, "--target", strconv.Itoa(cmd.Process.Pid), "--user", "--net", "--preserve-credentials"}
}
