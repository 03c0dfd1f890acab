#!/usr/bin/env bash
# Runs the tests of this directory for "make deploy-test". Arguments go to go test.
#
# The tests get network, mount and process namespaces of their own. They can
# therefore use the guides' fixed ports, cannot reach any other host, and leave
# no process, mount or bridge behind.
#
# To save the download of Debian on each run, set DEBIAN_TREE to a directory in
# which to keep it.
set -euo pipefail
script=$(realpath "$0")
cd "$(dirname "$script")"
export PATH=$PATH:/usr/sbin:/sbin

fail() {
	echo "make deploy-test: $*" >&2
	exit 1
}

check_programs() {
	local missing=() need
	for need in podman:podman runc:runc catatonit:catatonit iptables:iptables ip:iproute2 unshare:util-linux \
		/usr/lib/podman/netavark:netavark /usr/lib/podman/aardvark-dns:aardvark-dns debootstrap:debootstrap \
		redis-server:redis-server prometheus:prometheus openssl:openssl jq:jq git:git; do
		command -v "${need%:*}" >/dev/null || missing+=("Debian's package ${need#*:}")
	done
	for need in docker-compose:docker-compose kubectl:kubernetes-client kube-apiserver:kubernetes-server etcd:etcd; do
		command -v "${need%:*}" >/dev/null || missing+=("${need%:*} on PATH, for example from conda-forge's package ${need#*:}")
	done
	((${#missing[@]} == 0)) || fail "install these first:$(printf '\n  %s' "${missing[@]}")"
}

# download fetches all that the tests need, while there is still a network.
download() {
	go list -deps -test . ../../cmd/... >/dev/null
	# debootstrap removes its own directory from the tree when it has finished.
	[[ ! -d $DEBIAN_TREE/usr || -d $DEBIAN_TREE/debootstrap ]] || return 0
	echo "Installing Debian in $DEBIAN_TREE"
	unshare --mount debootstrap --variant=minbase --include=systemd,dbus,redis-server,openssl bookworm "$DEBIAN_TREE" \
		>"$work/debootstrap.log" 2>&1 || fail "debootstrap failed: $(tail "$work/debootstrap.log")"
}

# isolate runs inside the namespaces, and keeps podman's state in $work.
isolate() {
	mkdir -p /var/lib/containers "$work"/{networks,tmp,docker}
	echo "{}" >"$work/docker/config.json"
	for dir in /run /dev/shm /var/lib/containers; do mount -t tmpfs tmpfs "$dir"; done
	ip link set lo up
	export CONTAINERS_CONF=$work/containers.conf CONTAINERS_STORAGE_CONF=$work/storage.conf
	export TMPDIR=$work/tmp DOCKER_CONFIG=$work/docker GOPROXY=off
	# These choices also work inside a virtual machine or a container without systemd.
	cat >"$CONTAINERS_CONF" <<-END
		[containers]
		default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
		log_driver = "k8s-file"
		[network]
		network_backend = "netavark"
		network_config_dir = "$work/networks"
		[engine]
		runtime = "runc"
		cgroup_manager = "cgroupfs"
		events_logger = "file"
		pull_policy = "never"
	END
	cat >"$CONTAINERS_STORAGE_CONF" <<-END
		[storage]
		driver = "vfs"
		graphroot = "$work/storage"
		runroot = "/run/containers/storage"
	END
}

clean_up() {
	rm -rf --one-file-system "$work"
	# These are podman's control groups. The kernel keeps any that are in use.
	find /sys/fs/cgroup -depth -type d -path '*/libpod_parent*' -exec rmdir {} + 2>/dev/null || true
}

if (($$ == 1)) && [[ ${GATEPOST_DEPLOY_TEST-} ]]; then
	work=$GATEPOST_DEPLOY_TEST
	isolate
	# The shell stays as process 1, to reap what podman leaves running.
	go test -count=1 -timeout 60m -v . "$@"
	exit
fi

[[ $(uname) == Linux && $EUID == 0 ]] || fail "this needs Linux and root, because it boots systemd in a container"
check_programs
work=$(mktemp -d)
trap clean_up EXIT
DEBIAN_TREE=$(realpath -m "${DEBIAN_TREE:-$work/debian}")
export DEBIAN_TREE
download
GATEPOST_DEPLOY_TEST=$work unshare --net --mount --pid --fork --kill-child --mount-proc "$script" "$@"
