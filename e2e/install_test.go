package e2e

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

func TestUnpackedArchiveRunsTheMainJob(t *testing.T) {
	t.Parallel()
	dist, version := t.TempDir(), "v0.0.0-"+rand.Text()
	// The release's own flags would compile all of Caddy a second time.
	runProgram(t, "", "make", "-C", testenv.Root(t), "dist", "DIST="+dist, "VERSION="+version,
		"PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH, "BUILDFLAGS=-buildvcs=false",
		"CGO="+strings.TrimSpace(runProgram(t, "", "go", "env", "CGO_ENABLED")))

	name := strings.Join([]string{"gatepost", version, runtime.GOOS, runtime.GOARCH}, "_")
	archive := filepath.Join(dist, name+".tar.gz")
	want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(testenv.ReadFile(t, archive))), name)
	if got := testenv.ReadFile(t, filepath.Join(dist, "SHA256SUMS")); got != want {
		t.Errorf("SHA256SUMS is %q, want %q", got, want)
	}
	listing := runProgram(t, "", "tar", "-xvzf", archive, "-C", dist)
	for file, shipped := range map[string]bool{"/docs/deploy.md": true, "/deploy/redis/users.acl": true, ".go": false, ".env": false} {
		if strings.Contains(listing, file+"\n") != shipped {
			t.Errorf("whether the archive has %s should be %t:\n%s", file, shipped, listing)
		}
	}
	dir := filepath.Join(dist, name)
	if got := runProgram(t, "", filepath.Join(dir, "gatepost"), "version"); !strings.Contains(got, version) {
		t.Errorf("the version is %q, want %s", got, version)
	}
	runInstalled(t, dir, testenv.ReadFile(t, filepath.Join(dir, "Caddyfile")))
	wantTheMainJobAfterInit(t, dir)
}

// TestGoInstallFromAClone installs as the tutorial says. A clone has only what is committed.
func TestGoInstallFromAClone(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	if _, err := os.Stat(filepath.Join(testenv.Root(t), ".git")); err != nil {
		t.Skip("this copy of the source is not a git checkout, so it cannot be cloned")
	}
	clone, gopath := filepath.Join(t.TempDir(), "gatepost"), t.TempDir()
	runProgram(t, "", "git", "clone", "--quiet", testenv.Root(t), clone)
	shell := &guideShell{t: t, dir: clone, env: append(os.Environ(),
		"GOPATH="+gopath, "GOBIN=", "GOMODCACHE="+strings.TrimSpace(runProgram(t, "", "go", "env", "GOMODCACHE")),
		"GOFLAGS=-ldflags=-w", // which halves the time to link
	)}
	install := guideBlocks(shippedText(t, "docs/tutorial.md"))[0].text
	programs := filepath.Join(gopath, "bin")
	if found := shell.run(install + "command -v gatepost-caddy"); found != filepath.Join(programs, "gatepost-caddy")+"\n" {
		t.Fatalf("the shell finds %q, and not the program in %s", found, programs)
	}
	wantTheMainJobAfterInit(t, programs)
}

// runInstalled runs the main job with the programs in dir as separate services, and from there.
func runInstalled(t *testing.T, dir, caddyfile string) {
	w := newWorld(t)
	w.Stack = w.InstalledIn(dir)
	token := w.Mint(ownerID, "hardware:read")
	gateway := w.GatewayOn(caddyfile, w.app.URL)
	wantIdentity(t, wantForwarded(t, gateway.Get(hardwarePath, token.Plaintext)), token, "hardware:read")
	w.Run("token", "revoke", token.ID)
	wantInvalidToken(t, gateway.Get(hardwarePath, token.Plaintext))

	receiver, hook := w.subscribe("*")
	w.Relay()
	w.publishNumbered(1)
	if got := receiver.Await(1)[0]; !got.SignedWith(hook.Secret) {
		t.Errorf("the delivery is not signed: %+v", got)
	}
	if status, page := w.Serve("admin").Get("/admin/sign-in"); !strings.Contains(page, `name="password"`) {
		t.Errorf("the sign-in page is %d %s", status, page)
	}
}
