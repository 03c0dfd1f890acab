package setup

import (
	"strings"
	"testing"
)

func TestSites(t *testing.T) {
	for text, want := range map[string][3]string{ // the block, what it binds, and its URL
		"api.example.com":          {"https://api.example.com", "", "https://api.example.com"},
		"https://API.example.com/": {"https://api.example.com", "", "https://api.example.com"},
		"api.example.com:8443":     {"https://api.example.com:8443", "", "https://api.example.com:8443"},
		"api.example.com:80":       {"http://api.example.com:80", "", "http://api.example.com:80"},
		"http://api.example.com":   {"http://api.example.com", "", "http://api.example.com"},
		"localhost":                {"https://localhost", "", "https://localhost"},
		"https://localhost:8443":   {"https://localhost:8443", "", "https://localhost:8443"},
		"localhost:8080":           {"http://:8080", "127.0.0.1", "http://localhost:8080"},
		"http://localhost":         {"http://:80", "127.0.0.1", "http://localhost"},
		"http://127.0.0.1:8080":    {"http://:8080", "127.0.0.1", "http://127.0.0.1:8080"},
		"[::1]:8080":               {"http://:8080", "::1", "http://[::1]:8080"},
		":8080":                    {"http://:8080", "", "http://127.0.0.1:8080"},
		"http://:8080":             {"http://:8080", "", "http://127.0.0.1:8080"},
		"0.0.0.0:8080":             {"http://:8080", "", "http://127.0.0.1:8080"},
	} {
		if s, err := parseSite(text); err != nil || [3]string{s.Block, s.Bind, s.url()} != want {
			t.Errorf("%s gave %+v at %s, %v; want %q", text, s, s.url(), err, want)
		}
	}
	for _, text := range []string{":443", "https://:8443", "https://a.example:80", "http://a.example:443", "*.example.com"} {
		if s, err := parseSite(text); err == nil {
			t.Errorf("%s gave %+v", text, s)
		}
	}
}

func TestUpstreams(t *testing.T) {
	for text, want := range map[string]string{
		"127.0.0.1:8000": "http://127.0.0.1:8000", ":8000": "http://127.0.0.1:8000", "http://my_app/": "http://my_app",
		"app.example.com:443": "https://app.example.com:443", "https://[::1]": "https://[::1]", "unix//run/app.sock": "unix//run/app.sock",
		"app": "", "https://app:80": "", "http://app:443": "",
	} {
		if _, got, err := parseUpstream(text); got != want || (err == nil) != (want != "") {
			t.Errorf("%s gave %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestNoAddressCanCarryCaddyfileSyntaxOrBeMisread(t *testing.T) {
	for _, text := range []string{
		"", "8080", "a:0", "a:65536", "a:", "a:80/api", "a:80?x", "a:80#x", "u:p@a:80", "ftp://a:80", "a:80 {", "a:80\nimport x", "{env.X}:80",
		"a,b:80", "::1:80", "[a]:80", "[fe80::1%25eth0]:80", "1.2.3:80", "café.example:80", "unix//a b", strings.Repeat("a", 300) + ":80",
	} {
		_, listenErr := parseListen("listen", text)
		_, siteErr := parseSite(text)
		if siteErr == nil || CheckUpstream(text) == nil || listenErr == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestOnePortServesOneThing(t *testing.T) {
	for addresses, want := range map[string]string{ // site, upstream, admin, relay
		":8080 localhost:8080 :1 :2":                   "site: port 8080",
		"localhost:8080 :8080 :1 :2":                   "site: port 8080",
		"a.example https://a.example :1 :2":            "upstream: is the gateway's own",
		":8080 127.0.0.1:9465 127.0.0.1:9465 :2":       "admin_listen: port 9465",
		":8080 :8000 localhost:9000 127.0.0.1:9000":    "relay_listen: port 9000",
		"a.example 127.0.0.1:80 :1 :2":                 "upstream: port 80 is taken",
		"a.example app:80 :1 :2":                       "",
		":8080 127.0.0.1:80 :1 :2":                     "",
		":8080 app:8080 :1 :2":                         "",
		"127.0.0.2:8080 127.0.0.1:8080 :1 :2":          "",
		"a.example https://inside.example :9465 :9464": "",
	} {
		at := strings.Fields(addresses)
		_, err := parseAddresses(Options{Site: at[0], Upstream: at[1], AdminListen: at[2], RelayListen: at[3]})
		if (err == nil) != (want == "") || err != nil && !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", addresses, err, want)
		}
	}
}
