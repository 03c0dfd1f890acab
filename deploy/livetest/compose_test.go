package livetest

import (
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

func TestCompose(t *testing.T) {
	checkout := newCheckout(t)
	buildImages(checkout)
	configure(checkout)
	startEngine(checkout)
	steps := guide(t, "Compose")
	signIn(t, checkout.run(steps[0]))

	sh := checkout.in(checkout.path("deploy"))
	startApp(sh, "gatepost_default", "app")
	sh.run(`echo "GATEPOST_ALLOW_CIDR=$1/32" >>.env; docker compose up -d --wait`, receiverIP)
	in := &installation{
		shell: sh, gatepost: "docker compose exec -T admin gatepost", gateway: "http://127.0.0.1:8080",
		publish: publishAsApp("secrets", "127.0.0.1"),
		restart: func() {
			sh.run("docker compose stop")
			wantCleanExits(sh, "name=gatepost-")
			sh.run("podman rm --force app; docker compose down; docker compose up -d --wait")
			startApp(sh, "gatepost_default", "app")
		},
	}
	in.doMainJob()
	// The admin service must see the test's address, and not the gateway's.
	in.checkWebhookAPI("--allowlist", sh.run(`podman network inspect --format '{{(index .Subnets 0).Gateway}}' gatepost_default`))
	in.checkReload("config/Caddyfile", steps[1])
	checkCommands(sh, in.gatepost)

	const prometheus = "http://127.0.0.1:9090/api/v1/"
	for _, job := range []string{"gatepost-gateway", "gatepost-relay", "gatepost-admin"} {
		awaitPage(t, prometheus+"query?query="+url.QueryEscape(`gatepost_build_info{job="`+job+`"}`), job)
	}
	awaitPage(t, prometheus+"rules", "GatepostDeliveriesLost")

	sh.run("docker compose stop redis")
	sh.await("! podman healthcheck run gatepost-relay-1 && ! podman healthcheck run gatepost-admin-1")
	sh.run("podman healthcheck run gatepost-gateway-1")
}

// startEngine serves Docker's API. Podman leaves the timing of health checks to
// the host's systemd, which the namespaces hide, so a loop runs them.
func startEngine(sh shell) {
	socket := "unix:///run/podman.sock"
	sh.t.Setenv("DOCKER_HOST", socket)
	testenv.Start(sh.t, exec.Command("podman", "system", "service", "--time", "0", socket))
	sh.await("docker compose ls")
	testenv.Start(sh.t, exec.Command("sh", "-c",
		"while sleep 2; do podman ps --quiet --filter health=starting --filter health=unhealthy | xargs -rn1 podman healthcheck run; done"))
}

// wantCleanExits checks that the containers ended by themselves when asked to stop.
func wantCleanExits(sh shell, filter string) {
	sh.t.Helper()
	for _, line := range strings.Split(sh.run(`podman ps --all --filter "$1" --format '{{.Names}} {{.State}}'`, filter), "\n") {
		if !strings.Contains(line, "Exited (0)") {
			sh.t.Errorf("a container did not stop cleanly: %q", line)
		}
	}
}
