// Package livetest follows the guides of docs/deploy.md with podman, and does
// Gatepost's main job through each installation. Run it with "make deploy-test".
package livetest

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

// work is a directory that run.sh makes and removes. It is set only inside
// run.sh's namespaces, where the tests may change the network and use fixed ports.
var work = os.Getenv("GATEPOST_DEPLOY_TEST")

// shell runs bash scripts on the host or in a container.
type shell struct {
	t   *testing.T
	dir string
	// enter is the command that leads into the container, if there is one.
	enter []string
}

// newCheckout returns a shell in a copy of the checkout, with its uncommitted
// changes. Every container is removed when the test ends.
func newCheckout(t *testing.T) shell {
	if work == "" {
		t.Skip(`this test needs root and podman; run it with "make deploy-test"`)
	}
	t.Setenv("PATH", testdata("bin")+":"+os.Getenv("PATH"))
	sh := shell{t: t, dir: t.TempDir()}
	sh.in(testenv.Root(t)).run(`git clone --quiet --shared --no-checkout . "$1"
		git ls-files -z --cached --others --exclude-standard | tar --null -T - --ignore-failed-read -c | tar -xC "$1"`, sh.dir)
	prepareReceiver(sh)
	t.Cleanup(func() {
		if t.Failed() {
			logs, _ := sh.try(`podman ps --all; for name in $(podman ps --all --format '{{.Names}}'); do
				echo "--- $name"; podman logs --tail 8 "$name" 2>&1; done`)
			t.Log(logs)
		}
		// This fails at first for a container that keeps restarting.
		sh.await("podman pod rm --all --force --time 0; podman rm --all --force --time 0; podman volume rm --all; podman network prune --force")
	})
	return sh
}

func testdata(name string) string { return testenv.Must(filepath.Abs(filepath.Join("testdata", name))) }

func (sh shell) in(dir string) shell {
	sh.dir = dir
	return sh
}

func (sh shell) path(name string) string { return filepath.Join(sh.dir, name) }

// try returns a script's standard output. The script gets args as $1, $2 and so
// on, and stops at the first command that fails.
func (sh shell) try(script string, args ...string) (string, error) {
	line := append(append(append([]string{}, sh.enter...), "bash", "-e", "-o", "pipefail", "-c", script, "bash"), args...)
	cmd := exec.Command(line[0], line[1:]...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stderr = sh.dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s\nwith %q: %w\n%s%s", script, args, err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

// run is try for a script that must succeed.
func (sh shell) run(script string, args ...string) string {
	sh.t.Helper()
	out, err := sh.try(script, args...)
	if err != nil {
		sh.t.Fatal(err)
	}
	return out
}

// await runs a script until it succeeds.
func (sh shell) await(script string, args ...string) {
	sh.t.Helper()
	awaitSuccess(sh.t, script, func() error {
		_, err := sh.try(script, args...)
		return err
	})
}

// awaitSuccess is [testenv.Eventually] that shows the last error if it gives up.
func awaitSuccess(t *testing.T, what string, attempt func() error) {
	t.Helper()
	var err error
	defer func() {
		if err != nil {
			t.Log(err)
		}
	}()
	testenv.Eventually(t, what, func() bool {
		err = attempt()
		return err == nil
	})
}

// guide returns the shell blocks under a heading of docs/deploy.md, in order.
func guide(t *testing.T, heading string) (blocks []string) {
	t.Helper()
	page := testenv.ReadFile(t, filepath.Join(testenv.Root(t), "docs", "deploy.md"))
	_, section, _ := strings.Cut(page, "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	for _, match := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("docs/deploy.md has no commands under the heading %q", heading)
	}
	return blocks
}

// configure follows the guide to deploy/config, and fills that in for a shop.
func configure(sh shell) {
	sh.run(guide(sh.t, "Prepare your configuration")[0])
	sh.run(`printf '%s\n' "$1" >deploy/config/profile.json
		sed -i '/^\t\troutes {/,/^\t\t}/c routes {\nGET /orders orders:read\nPOST /orders orders:write\nGET /api/v1/webhooks webhooks:read\n}' deploy/config/Caddyfile`,
		testenv.ReadFile(sh.t, testdata("profile.json")))
}
