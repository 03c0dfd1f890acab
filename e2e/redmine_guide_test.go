package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// guideBlock is a fenced block of a page, with the prose that leads up to it.
type guideBlock struct{ lead, language, text string }

func guideBlocks(page string) (blocks []guideBlock) {
	for _, m := range regexp.MustCompile("(?s)(.*?)```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, guideBlock{lead: m[1], language: m[2], text: m[3]})
	}
	return blocks
}

// guideShell stands for the one shell in which a reader follows a guide. The
// variables that a block sets are there for the next.
type guideShell struct {
	t   *testing.T
	dir string
	env []string
	// inside, unless empty, is a command that runs the shell somewhere else.
	inside []string
}

// newGuideShell returns a shell in an empty directory, with Gatepost's programs
// on the path and the settings of the world's installation.
func newGuideShell(w *world) *guideShell {
	return &guideShell{t: w.t, dir: w.t.TempDir(), env: []string{
		"PATH=" + filepath.Dir(stack.Binary(w.t, "gatepost")) + ":" + filepath.Dir(stack.Binary(w.t, "gatepost-caddy")) + ":/usr/bin:/bin",
		"HOME=" + w.t.TempDir(), "LANG=C.UTF-8", "CADDY_ADMIN=" + testenv.FreeAddr(w.t),
		"GATEPOST_REDIS_URL=" + w.redis.URL(), "GATEPOST_SECRET_KEY=" + w.SecretKey,
		"GATEPOST_ALLOW_CIDR=127.0.0.0/8", "GATEPOST_ALLOW_HTTP=true",
	}}
}

func (s *guideShell) command(script string) *exec.Cmd {
	words := slices.Concat(s.inside, []string{"bash", "-euo", "pipefail", "-c", script})
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir, cmd.Env = s.dir, s.env
	return cmd
}

// run runs a script that must succeed, and returns its standard output.
func (s *guideShell) run(script string) string {
	s.t.Helper()
	var stderr strings.Builder
	cmd := s.command("set -a\n" + script + "\nenv -0 > .variables")
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s\n%v\n%s%s", script, err, out, stderr.String())
	}
	s.env = strings.Split(strings.TrimSuffix(testenv.ReadFile(s.t, filepath.Join(s.dir, ".variables")), "\x00"), "\x00")
	return string(out)
}

// start runs one command in the background until the test ends.
func (s *guideShell) start(command string) *testenv.Process {
	s.t.Helper()
	return testenv.Start(s.t, s.command("exec env "+command))
}

func (s *guideShell) save(name, text string) {
	s.t.Helper()
	if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

func (s *guideShell) variable(name string) string {
	s.t.Helper()
	i := slices.IndexFunc(s.env, func(setting string) bool { return strings.HasPrefix(setting, name+"=") })
	if i < 0 || s.env[i] == name+"=" {
		s.t.Fatalf("the guide did not set %s", name)
	}
	return strings.TrimPrefix(s.env[i], name+"=")
}
