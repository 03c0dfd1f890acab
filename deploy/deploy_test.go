// Package deploy checks the deployment files against the real programs,
// without a container engine or a running systemd. Package livetest has the tests
// that use those.
package deploy

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/profile"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestMain(m *testing.M) {
	defer stack.RemoveBinaries()
	m.Run()
}

func TestServicesStartAsShipped(t *testing.T) {
	for name, read := range map[string]func(*testing.T, string) service{
		"compose": fromCompose, "kubernetes": fromKubernetes, "systemd": fromSystemd,
	} {
		for _, role := range roles {
			t.Run(name+"/"+role, func(t *testing.T) {
				t.Parallel()
				s := read(t, role)
				if s.stopSeconds <= 30 {
					t.Errorf("it is killed %d s after SIGTERM, and may drain for 30", s.stopSeconds)
				}
				checkVariables(t, role, s.variables)
				s.run(t, role)
			})
		}
	}
}

func checkVariables(t *testing.T, role string, variables []string) {
	known := matches(`\{(?:\$|env\.)(GATEPOST_\w+)`, stack.ShippedCaddyfile(t)+testenv.ReadFile(t, "container.Caddyfile"))
	known = append(known, profile.Variable)
	if role != "gateway" {
		known = nil
		for _, flag := range matches(`^ +--([a-z-]+)`, output(t, stack.Binary(t, "gatepost"), role, "--help")) {
			known = append(known, "GATEPOST_"+strings.ToUpper(strings.ReplaceAll(flag, "-", "_")))
		}
	}
	for _, variable := range variables {
		if !slices.Contains(known, variable) {
			t.Errorf("%s is not among %q", variable, known)
		}
	}
}

// run starts the service while Redis is down, with each of its usual ports
// moved to a free one on loopback, and asks its probes.
func (s service) run(t *testing.T, role string) {
	redis, dir := testenv.Redis(t), t.TempDir()
	redis.Kill()
	usual := map[string][]string{"gateway": {"8080", "9466"}, "relay": {"9464"}, "admin": {"9465"}}[role]
	moved := map[string]string{}
	for _, port := range usual {
		moved[port] = testenv.FreeAddr(t)
	}
	main := moved[usual[0]]
	_, statusPort, _ := net.SplitHostPort(moved["9466"])
	args := slices.Clone(s.command[1:])
	for i, arg := range args {
		args[i] = strings.NewReplacer("/etc/gatepost", testenv.Root(t), ":"+usual[0], main).Replace(arg)
	}
	process := stack.New(t, redis.URL()).With(
		"GATEPOST_LISTEN="+main, "GATEPOST_SITE=http://"+main, "GATEPOST_STATUS_PORT="+statusPort,
		"CADDY_ADMIN="+testenv.FreeAddr(t), "XDG_CONFIG_HOME="+dir, "XDG_DATA_HOME="+dir,
	).Start(s.command[0], args...)

	for _, port := range append(s.ports, usual[0]) {
		if moved[port] == "" {
			t.Fatalf("nothing listens on %s", port)
		}
		process.Await("port "+port, func() bool { return testenv.Listening(moved[port]) })
	}
	ask := func(probes ...string) {
		for _, probe := range probes {
			port, path, _ := strings.Cut(probe, "/")
			if moved[port] == "" {
				t.Fatalf("nothing listens for the probe %s", probe)
			}
			process.Await("200 from "+probe, func() bool {
				res, _ := stack.Request{Target: "/" + path}.Send(moved[port])
				return res.Status == http.StatusOK
			})
		}
	}
	ask(s.alive...)
	redis.Restart()
	ask(s.ready...)
	if len(s.ready) > 0 {
		ask(usual[len(usual)-1] + "/metrics")
	}
	if code := process.Stop(); code != 0 {
		t.Errorf("SIGTERM ended it with code %d", code)
	}
}

func TestComposePublishesOnLoopbackAndMountsWhatExists(t *testing.T) {
	for name, c := range composeServices(t) {
		for _, port := range c.Ports {
			if !strings.HasPrefix(port, "127.0.0.1:") {
				t.Errorf("%s publishes %s", name, port)
			}
		}
		for _, source := range matches(`^(\.[^:]+):`, strings.Join(c.Volumes, "\n")) {
			if source == "./config" {
				continue // The operator makes it.
			}
			if _, err := os.Stat(strings.Replace(source, "secrets/", "redis/", 1)); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestUnitsVerifyAndAreHardened(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("systemd runs only on Linux")
	}
	for _, shipped := range testenv.Must(filepath.Glob("systemd/*.service")) {
		text := testenv.ReadFile(t, shipped)
		bin := filepath.Dir(stack.Binary(t, matches(`^ExecStart=/usr/local/bin/(\S+)`, text)[0]))
		unit := filepath.Join(t.TempDir(), filepath.Base(shipped))
		text = strings.ReplaceAll(text, "/usr/local/bin", bin)
		if err := os.WriteFile(unit, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if said := output(t, "systemd-analyze", "verify", unit); strings.Contains(said, filepath.Base(unit)+":") {
			t.Errorf("systemd-analyze says:\n%s", said)
		}
		output(t, "systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
	}
}

func TestMakeSecretsRefusesBadInputAndKeepsOldSecrets(t *testing.T) {
	testenv.Program(t, "openssl")
	dir := filepath.Join(t.TempDir(), "secrets")
	output(t, "./make-secrets.sh", dir, "[::1]:6379", "acme")
	admin := filepath.Join(dir, "admin.env")
	before, users := testenv.ReadFile(t, admin), testenv.ReadFile(t, filepath.Join(dir, "users.acl"))
	if strings.Contains(users, "{gatepost}") || !strings.Contains(users, "~{acme}:events") {
		t.Errorf("the prefix was not applied:\n%s", users)
	}
	if info, err := os.Stat(admin); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("others can read admin.env (%v)", err)
	}
	if strings.Contains(testenv.ReadFile(t, filepath.Join(dir, "gateway.env")), "SECRET_KEY") {
		t.Error("the gateway gets the secret key")
	}
	for want, args := range map[string][]string{
		"usage": {}, "exists": {dir, "redis:6379"}, "address": {dir + "2", "redis://a"}, "prefix": {dir + "2", "redis:6379", "a*"},
	} {
		if out, err := exec.Command("./make-secrets.sh", args...).CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%q gives %q (%v), want a refusal with %q", args, out, err, want)
		}
	}
	if testenv.ReadFile(t, admin) != before {
		t.Error("the secrets were replaced")
	}
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(testenv.Program(t, program), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}
