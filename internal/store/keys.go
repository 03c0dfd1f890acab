package store

import "gatepost/internal/identity/access"

// keys is the prefix of every key, such as "{gatepost}:". The scripts in lua/
// build some of the same names.
type keys string

func (k keys) of(name string) string { return string(k) + name }

func (k keys) format() string     { return k.of("format") }
func (k keys) generation() string { return k.of("generation") }
func (k keys) revision() string   { return k.of("revision") }
func (k keys) restoring() string  { return k.of("restoring") }
func (k keys) keyID() string      { return k.of("key-id") }
func (k keys) workspaces() string { return k.of("workspaces") }

func (k keys) audit(workspace string) string { return k.of("audit:" + workspace) }

func (k keys) owner(workspace, id string) string    { return k.of("owner:" + workspace + ":" + id) }
func (k keys) owners(workspace string) string       { return k.of("owners:" + workspace) }
func (k keys) role(workspace, role string) string   { return k.of("role:" + workspace + ":" + role) }
func (k keys) tokensOf(workspace, id string) string { return k.of("tokens-of:" + workspace + ":" + id) }

func (k keys) emails(workspace string) string { return k.of("emails:" + workspace) }
func (k keys) credentials(workspace, id string) string {
	return k.of("credentials:" + workspace + ":" + id)
}
func (k keys) reactivated(workspace, id string) string {
	return k.of("reactivated:" + workspace + ":" + id)
}
func (k keys) adminURL() string { return k.of("admin-url") }

// ticket names a short-lived record by the hash of the secret that opens it.
func (k keys) ticket(kind TicketKind, secret string) string {
	return k.of("ticket:" + string(kind) + ":" + access.HashToken(secret).String())
}

func (k keys) token(hash access.Hash) string   { return k.of("token:" + hash.String()) }
func (k keys) tokens(workspace string) string  { return k.of("tokens:" + workspace) }
func (k keys) revoked(workspace string) string { return k.of("revoked:" + workspace) }
func (k keys) expiries() string                { return k.of("expiries") }
func (k keys) use(tokenID string) string       { return k.of("use:" + tokenID) }

func (k keys) refusals(tokenID string) string { return k.of("refusals:" + tokenID) }
func (k keys) rate(counter string) string     { return k.of("rate:" + counter) }

func (k keys) subscriptions() string                   { return k.of("subscriptions") }
func (k keys) subscriptionsVersion() string            { return k.of("subscriptions-version") }
func (k keys) subscriptionsIn(workspace string) string { return k.of("subscriptions:" + workspace) }

func (k keys) events() string                   { return k.of("events") }
func (k keys) setAside(workspace string) string { return k.of("set-aside:" + workspace) }

func (k keys) state(subscription string) string  { return k.of("state:" + subscription) }
func (k keys) queue(subscription string) string  { return k.of("queue:" + subscription) }
func (k keys) due(subscription string) string    { return k.of("due:" + subscription) }
func (k keys) failed(subscription string) string { return k.of("failed:" + subscription) }
func (k keys) log(subscription string) string    { return k.of("log:" + subscription) }

func (k keys) ready() string              { return k.of("ready") }
func (k keys) busy() string               { return k.of("busy") }
func (k keys) failing() string            { return k.of("failing") }
func (k keys) relays() string             { return k.of("relays") }
func (k keys) flight(relay string) string { return k.of("flight:" + relay) }

func (k keys) routeMaps() string             { return k.of("route-maps") }
func (k keys) routeMap(digest string) string { return k.of("route-map:" + digest) }
