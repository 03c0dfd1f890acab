package livetest

import (
	"os/exec"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

// machine is a booted Debian that shares the test's network. Its shell starts in
// an unpacked archive of "make dist".
type machine struct{ shell }

func boot(t *testing.T) machine {
	host := newCheckout(t)
	root := t.TempDir()
	// A user namespace cannot be nested in this container, so PrivateUsers is off.
	host.run(`cp -a "$DEBIAN_TREE/." "$1"
		make dist PLATFORMS="linux/$(go env GOARCH)"
		mkdir "$1/root/archive"; tar -xzf dist/*.tar.gz --strip-components 1 -C "$1/root/archive"
		install -D -m 644 "$GATEPOST_DEPLOY_TEST/receiver.crt" "$1/etc/ssl/certs/ca-certificates.crt"
		mkdir "$1/etc/systemd/system/service.d"
		printf '[Service]\nPrivateUsers=no\n' >"$1/etc/systemd/system/service.d/container.conf"`, root)
	t.Cleanup(func() { host.run("podman rm --force --time 0 --ignore debian") })
	host.run(`podman run --detach --name debian --systemd always --network host --cap-add SYS_ADMIN --rootfs "$1" /lib/systemd/systemd`, root)
	testenv.StartServer(t, "127.0.0.1:8000", exec.Command(root+"/root/archive/"+appCommand[0], appCommand[1:]...))

	m := machine{shell{t: t, enter: []string{"podman", "exec", "--workdir", "/root/archive", "debian"}}}
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := m.try("journalctl --unit 'gatepost*' --unit redis-server | grep -v 'request refused' | tail -n 40")
			t.Log(log)
		}
	})
	m.awaitActive("redis-server")
	return m
}

func (m machine) awaitActive(units string) {
	m.t.Helper()
	m.await("for unit in " + units + "; do systemctl is-active $unit; done")
}

// stop stops the units together with Redis, as a shutdown does. Each must have run
// without a crash, and must exit cleanly while Redis can still record its last work.
func (m machine) stop(units string) {
	m.t.Helper()
	show := func(unit, property string) string {
		return m.run(`systemctl show --value -p "$2" "$1"`, unit, property)
	}
	for unit := range strings.FieldsSeq(units) {
		if restarts := show(unit, "NRestarts"); restarts != "0" {
			m.t.Errorf("systemd had to restart %s %s times", unit, restarts)
		}
	}
	m.run("systemctl stop " + units + " redis-server")
	redisLeft := decode[int64](m.t, show("redis-server", "ActiveExitTimestampMonotonic"))
	for unit := range strings.FieldsSeq(units) {
		if result := show(unit, "Result"); result != "success" {
			m.t.Errorf("%s ended with %s", unit, result)
		}
		if decode[int64](m.t, show(unit, "InactiveEnterTimestampMonotonic")) > redisLeft {
			m.t.Errorf("Redis began to stop before %s had ended", unit)
		}
	}
}

// reboot stops the units and then the machine. Enabled units must come back by themselves.
func (m machine) reboot(units string) {
	m.stop(units)
	shell{t: m.t}.run("podman stop --time 60 debian; podman start debian")
	m.awaitActive(units + " redis-server")
}

func TestSystemd(t *testing.T) {
	const units = "gatepost-gateway gatepost-relay gatepost-admin"
	m := boot(t)
	configure(m.shell)
	// Caddy issues the certificate for localhost itself.
	signIn(t, m.run(strings.Replace(guide(t, "systemd")[0], "api.example.com", "localhost", 1)))
	m.run(`echo "GATEPOST_ALLOW_CIDR=$1/32" >>/etc/gatepost/settings.env; systemctl restart gatepost-relay gatepost-admin`, receiverIP)
	in := &installation{
		shell: m.shell, gatepost: "set -a; . /etc/gatepost/secrets/admin.env; . /etc/gatepost/settings.env; gatepost",
		gateway: "https://localhost", gatewayCA: m.run("cat /var/lib/gatepost-gateway/caddy/pki/authorities/local/root.crt"),
		publish: publishAsApp("/etc/gatepost/secrets", "127.0.0.1"),
		restart: func() { m.reboot(units) },
	}
	in.doMainJob()
	in.checkWebhookAPI()
	in.checkReload("/etc/gatepost/Caddyfile", "systemctl reload gatepost-gateway")

	m.run(`echo CADDY_ADMIN=unix//var/lib/gatepost-gateway/admin.sock >>/etc/gatepost/settings.env
		systemctl restart gatepost-gateway; systemctl reload gatepost-gateway`)
	if testenv.Listening("localhost:2019") {
		t.Error("Caddy's admin endpoint did not move to the Unix socket")
	}
	m.stop(units)
}
