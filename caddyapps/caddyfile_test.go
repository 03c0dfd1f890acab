package caddyapps

import (
	"encoding/json"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"

	"gatepost/internal/cli"
	"gatepost/internal/testenv"
)

// adapt returns the JSON for the given global options, whose first line is line 2.
func adapt(globalOptions string) ([]byte, error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte("{\n"+globalOptions+"\n}\n"), nil)
	return config, err
}

func TestCaddyfileGivesTheJSON(t *testing.T) {
	for caddyfile, apps := range map[string]string{
		"gatepost_relay\ngatepost_admin": `{"gatepost_admin":{},"gatepost_relay":{}}`,
		"gatepost_relay {\n}":            `{"gatepost_relay":{}}`,
		`gatepost_relay {
			listen :1
			redis {env.URL}
			prefix shop
			profile "my profile.json"
			secret_key {file./run/key}
			allow_cidr 10.0.0.0/8 192.168.0.0/16
			allow_http false
			max_storage_bytes 1
			max_backlog 2
			max_backlog_bytes 3
			log_size 0
			log_retention 1d
			offboard
			ca_file ca.pem
			proxy_url http://proxy:3128
		}`: `{"gatepost_relay":{"listen":":1","redis":"{env.URL}","prefix":"shop","profile":"my profile.json","secret_key":"{file./run/key}",` +
			`"allow_cidr":["10.0.0.0/8","192.168.0.0/16"],"allow_http":false,"max_storage_bytes":1,"max_backlog":2,"max_backlog_bytes":3,` +
			`"log_size":0,"log_retention":86400000000000,"offboard":true,"ca_file":"ca.pem","proxy_url":"http://proxy:3128"}}`,
		`gatepost_admin {
			workspace eu
			min_replicas 1
			public_url https://a.example
			gateway_url https://b.example
			trusted_proxies 127.0.0.1 ::1
			oidc_issuer https://c.example
			oidc_client_id id
			oidc_client_secret {env.SECRET}
			oidc_workspace us
			oidc_hosted_domain example.com
			oidc_only
		}`: `{"gatepost_admin":{"workspace":"eu","min_replicas":1,"public_url":"https://a.example","gateway_url":"https://b.example",` +
			`"trusted_proxies":["127.0.0.1","::1"],"oidc_issuer":"https://c.example","oidc_client_id":"id","oidc_client_secret":"{env.SECRET}",` +
			`"oidc_workspace":["us"],"oidc_hosted_domain":["example.com"],"oidc_only":true}}`,
	} {
		if got, err := adapt(caddyfile); string(got) != `{"apps":`+apps+`}` {
			t.Errorf("%s\ngave %s (%v)\nwant the apps %s", caddyfile, got, err, apps)
		}
	}
}

func TestCaddyfileErrorsNameTheLineAndQuoteNoValue(t *testing.T) {
	for _, c := range []struct{ caddyfile, want, line string }{
		{"gatepost_relay\ngatepost_relay", "gatepost_relay is given twice", "3"},
		{"gatepost_admin hunter2", "takes no arguments", "2"},
		{"gatepost_relay {\nlisten :1\nlisten :2\n}", "listen is given twice", "4"},
		{"gatepost_relay {\nallow_http false\nallow_http\n}", "allow_http is given twice", "4"},
		{"gatepost_relay {\nallow_cidr ::1\nallow_cidr ::2\n}", "allow_cidr is given twice", "4"},
		{"gatepost_relay {\nredis_url hunter2\n}", "unknown option redis_url: the options are allow_cidr,", "3"},
		{"gatepost_relay {\ngateway_url x\n}", "unknown option gateway_url", "3"},
		{"gatepost_admin {\nlog_level debug\n}", "use the global option log", "3"},
		{"gatepost_admin {\nredis://:hunter2@db\n}", "a value stands where an option should", "3"},
		{"gatepost_admin {\nsecret_key\n}", "secret_key takes one value", "3"},
		{"gatepost_admin {\nsecret_key hunter2 hunter2\n}", "secret_key takes one value", "3"},
		{"gatepost_admin {\ntrusted_proxies\n}", "takes one or more values", "3"},
		{"gatepost_admin {\noidc_only hunter2\n}", "true or false", "3"},
		{"gatepost_admin {\noidc_only {\nlisten :1\n}\n}", "oidc_only takes no block", "4"},
		{"gatepost_admin {\noidc_only {\n}\n}", "oidc_only takes no block", "4"},
		{"gatepost_relay {\nlog_size hunter2\n}", "one whole number", "3"},
		{"gatepost_relay {\nlog_retention 30\n}", "one duration", "3"},
	} {
		_, err := adapt(c.caddyfile)
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "Caddyfile:"+c.line) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v, want %q at line %s", c.caddyfile, err, c.want, c.line)
		}
	}
}

// A flag that is added to a command fails this test until the app has it too.
func TestEverySettingOfTheCommandsIsAnOptionAndAJSONField(t *testing.T) {
	for command, a := range map[string]app{"relay": new(Relay), "admin": new(Admin)} {
		var help strings.Builder
		cli.Run(t.Context(), []string{command, "--help"}, cli.Process{Stdout: &help, Stderr: &help, Getenv: func(string) string { return "" }})
		var want []string
		for _, found := range regexp.MustCompile(`\[\$GATEPOST_(\w+)\]`).FindAllStringSubmatch(help.String(), -1) {
			if name := strings.ToLower(found[1]); !slices.Contains([]string{"log_level", "log_format", "env_file"}, name) {
				want = append(want, strings.Replace(name, "redis_url", "redis", 1))
			}
		}
		slices.Sort(want)
		if got := slices.Sorted(maps.Keys(a.options())); !slices.Equal(got, want) {
			t.Errorf("the %s app has the options\n%v, and the command\n%v", command, got, want)
		}
		for _, name := range want {
			one := a.CaddyModule().New().(app)
			if one.options()[name].set([]string{"0"}) != nil {
				t.Fatalf("%s refused 0", name)
			}
			var fields map[string]json.RawMessage
			text, back := caddyconfig.JSON(one, nil), a.CaddyModule().New()
			if json.Unmarshal(text, &fields) != nil || len(fields) != 1 || fields[name] == nil ||
				caddy.StrictUnmarshalJSON(text, back) != nil || !reflect.DeepEqual(back, one) {
				t.Errorf("the option %s has the JSON %s", name, testenv.Must(json.Marshal(one)))
			}
		}
	}
}
