package livetest

import (
	"os/exec"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

func TestKubernetes(t *testing.T) {
	sh := newCheckout(t)
	buildImages(sh)
	configure(sh)
	startAPIServer(sh)
	sh.run(`sed -i "/- GATEPOST_UPSTREAM=/a \      - GATEPOST_ALLOW_CIDR=$1/32" deploy/kustomization.yaml`, receiverIP)
	steps := guide(t, "Kubernetes")
	sh.run(steps[0])
	sh.run(`kubectl label namespace gatepost pod-security.kubernetes.io/warn=restricted
		kubectl kustomize deploy | kubectl replace --dry-run=server --warnings-as-errors --validate=strict -f -`)

	sh.run(`kubectl -n gatepost get configmaps,secrets,services,deployments,statefulsets -o json >objects.json
		jq -c -f "$1" objects.json | sed 's/^/---\n/' >pods.yaml
		podman network create cluster`, testdata("pods.jq"))
	startApp(sh, "cluster", "app.default")
	in := &installation{shell: sh, gatepost: "podman exec -i gatepost-admin-admin gatepost"}
	play := func() {
		sh.run("podman kube play --network cluster pods.yaml")
		awaitProbes(sh)
		in.gateway = "http://" + podIP(sh, "gatepost-gateway") + ":8080"
		in.publish = publishAsApp("deploy/secrets", podIP(sh, "redis"))
	}
	in.restart = func() {
		sh.run("podman pod stop --all")
		wantCleanExits(sh, "name=^(gatepost|redis)-")
		sh.run("podman kube down pods.yaml")
		play()
	}
	play()
	// With no kubelet, podman exec and the pod's address take the place of kubectl exec and port-forward.
	link := sh.run(`echo "$1" | sed -n "s/^kubectl .* -- gatepost/$2/p" >sign-in.sh; . sign-in.sh`, steps[1], in.gatepost)
	signIn(t, strings.ReplaceAll(link, "127.0.0.1", podIP(sh, "gatepost-admin")))
	in.doMainJob()
	in.checkWebhookAPI()
	checkCommands(sh, in.gatepost)
}

// startAPIServer starts Kubernetes with no nodes and no controllers, and points kubectl at it.
func startAPIServer(sh shell) {
	sh = sh.in(sh.t.TempDir())
	sh.t.Setenv("KUBECONFIG", sh.path("kubeconfig"))
	sh.t.Setenv("KUBECACHEDIR", sh.path("cache"))
	sh.run(`token=$(openssl rand -hex 16); echo "$token,admin,admin,system:masters" >tokens.csv
		openssl genrsa -out accounts.key 2048
		kubectl config set-credentials admin --token "$token"
		kubectl config set-cluster test --server https://127.0.0.1:6443 --certificate-authority apiserver.crt
		kubectl config set-context test --cluster test --user admin
		kubectl config use-context test`)
	testenv.StartServer(sh.t, "127.0.0.1:2379", exec.Command("etcd", "--logger=zap", "--log-level=error", "--data-dir", sh.path("etcd")))
	testenv.Start(sh.t, exec.Command("kube-apiserver",
		"--etcd-servers=http://127.0.0.1:2379", "--bind-address=127.0.0.1", "--advertise-address="+receiverIP,
		"--cert-dir="+sh.dir, "--token-auth-file="+sh.path("tokens.csv"), "--service-cluster-ip-range=10.96.0.0/24",
		"--service-account-issuer=test", "--service-account-key-file="+sh.path("accounts.key"),
		"--service-account-signing-key-file="+sh.path("accounts.key")))
	sh.await("sleep 1; kubectl get --raw /readyz")
}

func podIP(sh shell, pod string) string {
	return sh.run(`podman inspect --format '{{.NetworkSettings.Networks.cluster.IPAddress}}' "$(podman pod inspect --format '{{.InfraContainerID}}' "$1")"`, pod)
}

// awaitProbes asks each pod's HTTP probes from outside, as a kubelet does, and
// the port that its annotation gives to Prometheus.
func awaitProbes(sh shell) {
	for _, line := range strings.Split(sh.run(`jq -r '.items[] | select(.kind == "Deployment") | .metadata.name as $name | .spec.template
		| "\($name) \(.metadata.annotations["prometheus.io/port"])/metrics",
			(.spec.containers[0] | .ports as $ports | (.livenessProbe, .readinessProbe).httpGet as $probe
			| "\($name) \($ports[] | select(.name == $probe.port).containerPort)\($probe.path)")' objects.json`), "\n") {
		pod, target, _ := strings.Cut(line, " ")
		awaitPage(sh.t, "http://"+podIP(sh, pod)+":"+target, "")
	}
}
