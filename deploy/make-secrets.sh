#!/bin/sh
# Makes an installation's passwords and secret key. docs/deploy.md lists the files.
set -eu

fail() {
	echo "make-secrets.sh: $*" >&2
	exit 1
}

[ $# -ge 2 ] && [ $# -le 3 ] || fail "usage: make-secrets.sh NEW_DIRECTORY REDIS_HOST:PORT [PREFIX]"
out=$1 address=$2 prefix=${3-gatepost}
template=$(dirname "$0")/redis/users.acl

case $out in '' | -*) fail "the directory '$out' must be a path, such as ./secrets" ;; esac
case $address in '' | *[!]A-Za-z0-9._:[-]*) fail "the address '$address' must look like 127.0.0.1:6379" ;; esac
case $prefix in '' | *[!A-Za-z0-9_.:-]*) fail "the prefix '$prefix' must be letters, digits and _ - . :" ;; esac
[ ${#prefix} -le 64 ] || fail "the prefix '$prefix' must be at most 64 characters"
[ ! -e "$out" ] || fail "$out exists, and a new secret key could not open what the old one sealed; name a new directory"
command -v openssl >/dev/null || fail "openssl is not on PATH; install it"

umask 077
rules=$(sed "s/{gatepost}/{$prefix}/g" "$template")
key=$(openssl rand -base64 32)
mkdir -p "$out"
echo '*' >"$out/.gitignore"

printf '%s\n' "$rules" | while read -r _ user rule; do
	if [ "$user" = default ]; then
		# Nobody can sign in as this user. The template still gives it every right: on
		# starting, Redis drops the transactions in its append-only file that the
		# default user may not run.
		printf 'user default %s\n' "$rule"
		continue
	fi
	password=$(openssl rand -hex 32)
	hash=$(printf %s "$password" | openssl dgst -sha256)
	printf 'user %s #%s %s\n' "$user" "${hash##* }" "$rule"
	case $user in
	gatepost-replica) printf 'masteruser %s\nmasterauth %s\n' "$user" "$password" >"$out/replica.conf" ;;
	gatepost-sentinel) printf 'sentinel auth-user gatepost %s\nsentinel auth-pass gatepost %s\n' "$user" "$password" >"$out/sentinel.conf" ;;
	*) printf 'GATEPOST_REDIS_URL=redis://%s:%s@%s\n' "$user" "$password" "$address" >"$out/${user#gatepost-}.env" ;;
	esac
done >"$out/users.acl"

printf 'GATEPOST_PREFIX=%s\nGATEPOST_SECRET_KEY=%s\n' "$prefix" "$key" | tee -a "$out/relay.env" "$out/relay-offboard.env" >>"$out/admin.env"
password=$(openssl rand -hex 16)
echo "GF_SECURITY_ADMIN_PASSWORD=$password" >"$out/grafana.env"

# It holds only hashes, and Redis runs as another user.
chmod 644 "$out/users.acl"
echo "Wrote $out. Copy GATEPOST_SECRET_KEY from admin.env to your secret store." >&2
