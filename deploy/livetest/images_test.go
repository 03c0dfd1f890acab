package livetest

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

const image = "gatepost:local"

// standIn makes a local image in place of one that would be pulled. It takes its
// name from the shipped file, and holds the host's programs with their libraries.
type standIn struct {
	file, repository string
	programs         []string
	// prepare is a script that runs in the image's root directory.
	prepare string
	// instructions are those of a Dockerfile.
	instructions []string
}

// The users, directories and commands are those of the upstream images.
var standIns = []standIn{
	{
		file: "Dockerfile", repository: "golang",
		programs: []string{"sh", "make", "mkdir"},
		prepare:  `install -D -m 644 "$GATEPOST_DEPLOY_TEST/receiver.crt" etc/ssl/certs/ca-certificates.crt`,
		// testdata/bin/docker mounts the directories under /host.
		instructions: []string{"ENV PATH=/host/go/bin:/bin", "ENV GOMODCACHE=/host/modules", "ENV GOCACHE=/host/cache", "ENV GOPROXY=off"},
	},
	{
		file: "compose.yaml", repository: "redis",
		programs:     []string{"redis-server"},
		prepare:      `echo redis:x:999:1000::/data: >>etc/passwd; install -d -o 999 -g 1000 data`,
		instructions: []string{"WORKDIR /data"},
	},
	{
		file: "compose.yaml", repository: "prom/prometheus",
		programs: []string{"prometheus"},
		prepare:  `install -d -o 65534 -g 65534 prometheus etc/prometheus`,
		instructions: []string{
			"USER 65534", `CMD ["prometheus", "--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/prometheus"]`,
		},
	},
	{
		// Debian has no Grafana, so this container only waits.
		file: "compose.yaml", repository: "grafana/grafana",
		programs:     []string{"catatonit"},
		prepare:      `install -d -o 472 var/lib/grafana`,
		instructions: []string{"USER 472", `CMD ["catatonit", "-P"]`},
	},
}

func (s standIn) build(sh shell) {
	text := testenv.ReadFile(sh.t, sh.path(filepath.Join("deploy", s.file)))
	name := regexp.MustCompile(`(?:FROM|image:) (` + s.repository + `:\S+)`).FindStringSubmatch(text)[1]
	sh = sh.in(sh.t.TempDir())
	sh.run(`chmod 755 .; mkdir bin etc; mkdir -m 1777 tmp; echo root:x:0:0::/root: >etc/passwd
		for program; do
			path=$(type -P "$program"); cp "$path" bin/
			for library in $(ldd "$path" | grep -o '/[^ ]*'); do cp --parents "$library" .; done
		done
		`+s.prepare, s.programs...)
	args := []string{"--change=ENV PATH=/bin"}
	for _, instruction := range s.instructions {
		args = append(args, "--change="+instruction)
	}
	sh.run(`tar -c . | podman import "$@"`, append(args, "-", "docker.io/"+name)...)
}

// buildImages builds the stand-ins and Gatepost's image, unless an earlier test did.
func buildImages(sh shell) {
	if _, err := sh.try(`podman image exists "$1"`, image); err == nil {
		return
	}
	for _, s := range standIns {
		s.build(sh)
	}
	sh.run(guide(sh.t, "Build the image")[0])
}

// startApp starts the app in a container that the network knows by name.
func startApp(sh shell, network, name string) {
	sh.run(`podman run --detach --network "$1" --name "$2" "${@:3}"`, append([]string{network, name, image}, appCommand...)...)
}

func TestImage(t *testing.T) {
	sh := newCheckout(t)
	buildImages(sh)
	run := `podman run --rm --network none "$@"`
	if got, want := sh.run(run, image, "gatepost", "version"), sh.run("git describe --tags --always"); !strings.Contains(got, want) {
		t.Errorf("the version is %q, want %s", got, want)
	}
	if user := sh.run(`podman inspect --format '{{.Config.User}}' "$1"`, image); user != "65532:65532" {
		t.Errorf("the image runs as %q", user)
	}
	// With nothing mounted, this loads the Caddyfile in the image and writes a CA for localhost to /data.
	sh.run(run, "--env", "GATEPOST_REDIS_URL=redis://127.0.0.1:6379", image,
		"gatepost-caddy", "validate", "--config", "/etc/gatepost/deploy/container.Caddyfile")
}

// checkCommands runs the commands that need more of a container than Redis.
// gatepost is the shell command that runs the command line there.
func checkCommands(sh shell, gatepost string) {
	if audit := sh.run(gatepost + " audit --json"); !strings.Contains(audit, `"cli:gatepost"`) {
		sh.t.Errorf("the audit log does not name the image's user:\n%s", audit)
	}
	// Restoring from a pipe needs a temporary file before it finds that Redis has data.
	if _, err := sh.try(gatepost + " backup </dev/null | " + gatepost + " restore -"); err == nil || !strings.Contains(err.Error(), "empty") {
		sh.t.Errorf("restoring over data gives %v, want a refusal because Redis is not empty", err)
	}
}
