package caddyapps

import (
	"encoding/json"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/secrets"
	"gatepost/relay"
)

// setVariables gives the test a key, a Redis URL with a password where nothing listens, and the NAME=value settings.
func setVariables(t *testing.T, settings ...string) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "GATEPOST_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("GATEPOST_SECRET_KEY", secrets.NewKey())
	t.Setenv("GATEPOST_REDIS_URL", "redis://:hunter2@"+testenv.FreeAddr(t))
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
}

func validate(t *testing.T, apps string) error {
	t.Helper()
	var config caddy.Config
	if err := json.Unmarshal([]byte(`{"apps":`+apps+`}`), &config); err != nil {
		t.Fatal(err)
	}
	defer Wait()
	return caddy.Validate(&config)
}

func TestAnOptionBeatsItsVariableWhichBeatsTheDefault(t *testing.T) {
	setVariables(t, "GATEPOST_ALLOW_HTTP=true", "GATEPOST_ALLOW_CIDR=10.0.0.0/8", "GATEPOST_LOG_SIZE=7", "GATEPOST_PREFIX=shop", "GATEPOST_LISTEN=:1")
	key, keyFile := secrets.NewKey(), filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(keyFile, []byte(key+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	r := Relay{
		Settings:     Settings{AllowHTTP: new(false), AllowCIDR: []string{"192.168.0.0/16"}, SecretKey: new("{file." + keyFile + "}")},
		LogRetention: new(caddy.Duration(time.Hour)),
	}
	at, host, err := r.options().resolve("127.0.0.1:2", slog.Default())
	if err != nil || at.String() != "127.0.0.1:2" {
		t.Fatalf("the address is %v (%v), want the default", at, err)
	}
	_, got, err := host.NewRelay()
	want := relay.Config{
		RedisURL: os.Getenv("GATEPOST_REDIS_URL"), Prefix: "shop", SecretKey: key, AllowCIDRs: []netip.Prefix{netip.MustParsePrefix("192.168.0.0/16")},
		MaxBacklog: relay.DefaultMaxBacklog, MaxBacklogBytes: relay.DefaultMaxBacklogBytes, LogSize: 7, LogRetention: time.Hour, Logger: slog.Default(),
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
}

func TestPublicURLDefaultsToTheAddress(t *testing.T) {
	setVariables(t)
	for listen, want := range map[string]string{
		"127.0.0.1:81": "http://127.0.0.1:81", ":81": "http://127.0.0.1:81", "[::]:81": "http://127.0.0.1:81", "[::1]:81": "http://[::1]:81", "127.0.0.1:0": "",
	} {
		at, host, err := new(Admin).options().resolve(listen, slog.Default())
		if err != nil {
			t.Fatal(err)
		}
		service, config, err := host.NewAdmin(at.TCPAddr)
		if err != nil || config.PublicURL != want {
			t.Fatalf("%s gave %q (%v), want %q", listen, config.PublicURL, err, want)
		}
		_ = service.Close()
	}
}

func TestBadSettingsAreNamedWithoutTheirSecrets(t *testing.T) {
	for _, c := range []struct{ app, fields, variable, want string }{
		{relayID, ``, "GATEPOST_SECRET_KEY=", "GATEPOST_SECRET_KEY is not set"},
		{adminID, ``, "GATEPOST_SECRET_KEY=hunter2", "GATEPOST_SECRET_KEY must be 32 bytes"},
		{relayID, `"secret_key":"{env.GATEPOST_X}"`, "GATEPOST_X=", "secret_key: evaluated placeholder {env.GATEPOST_X} is empty"},
		{relayID, `"secret_key":"{file.missing}"`, "", "check that file"},
		{relayID, `"redis":"redis://:a{hunter2}@127.0.0.1:1"`, "", "redis: has an unknown placeholder"},
		{relayID, `"redis":""`, "", "redis: is empty"},
		{relayID, `"redis":"{env.GATEPOST_X}"`, "GATEPOST_X=ftp://:hunter2@127.0.0.1:1", "redis://"},
		{relayID, `"prefix":"{env.GATEPOST_REDIS_URL}"`, "", "prefix: "},
		{relayID, `"proxy_url":"{env.GATEPOST_X}"`, "GATEPOST_X=socks://u:hunter2@127.0.0.1:1", "proxy_url: must be http://"},
		{relayID, `"allow_cidr":[]`, "GATEPOST_ALLOW_CIDR=10.0.0.0/8", "allow_cidr: is empty"},
		{relayID, ``, "GATEPOST_ALLOW_CIDR=everything", "GATEPOST_ALLOW_CIDR: "},
		{relayID, ``, "GATEPOST_ALLOW_HTTP=maybe", "GATEPOST_ALLOW_HTTP: "},
		{relayID, `"max_backlog":0`, "", "max_backlog: must be above zero"},
		{relayID, `"max_storage_bytes":1`, "", "max_storage_bytes: is 1 but must be at least"},
		{relayID, `"profile":"missing.json"`, "", "profile missing.json"},
		{relayID, `"listen":"9464"`, "", "listen: must be"},
		{relayID, `"listen":""`, "", "listen: must be"},
		{relayID, `"listen":"127.0.0.1:"`, "", "listen: must be"},
		{relayID, `"workspace":"eu"`, "", `unknown field "workspace"`},
		{adminID, `"public_url":"https://example.com/admin"`, "", "public_url: must be a scheme and a host"},
		{adminID, `"min_replicas":-1`, "", "min_replicas: is -1"},
		{adminID, `"oidc_client_secret":"{env.GATEPOST_X}"`, "GATEPOST_X=hunter2", "oidc_issuer"},
	} {
		setVariables(t, strings.Fields(c.variable)...)
		err := validate(t, `{"`+c.app+`":{`+c.fields+`}}`)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s {%s} with %q gave %v, want %q", c.app, c.fields, c.variable, err, c.want)
		}
	}
}

func TestValidatingNeitherListensNorConnects(t *testing.T) {
	taken := testenv.Must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer taken.Close()
	setVariables(t, "GATEPOST_REDIS_URL=redis://"+taken.Addr().String())
	fields := `{"listen":"` + taken.Addr().String() + `"}`
	if err := validate(t, `{"gatepost_relay":`+fields+`,"gatepost_admin":`+fields+`}`); err != nil {
		t.Fatal(err)
	}
	_ = taken.SetDeadline(time.Now().Add(50 * time.Millisecond))
	if _, err := taken.Accept(); err == nil {
		t.Error("an app connected to Redis")
	}
}
