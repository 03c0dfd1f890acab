package caddymodule

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/standard"
	_ "github.com/caddyserver/caddy/v2/modules/logging"

	"gatepost/internal/identity/guard"
	"gatepost/internal/profile"
	"gatepost/internal/testenv"
)

// fixture is a Caddyfile with the handler's JSON, or part of the error, that it gives.
type fixture struct{ name, caddyfile, want string }

func readFixtures(tb testing.TB) []fixture {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		tb.Fatalf("no fixtures: %v", err)
	}
	fixtures := make([]fixture, len(paths))
	for i, path := range paths {
		input, want, _ := strings.Cut(readFile(tb, path), "----------\n")
		fixtures[i] = fixture{filepath.Base(path), input, strings.TrimSpace(want)}
	}
	return fixtures
}

func readFile(tb testing.TB, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(text)
}

func adapt(input string) ([]byte, error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(input), map[string]any{"filename": "Caddyfile"})
	return config, err
}

// firstHandler decodes the first handler of a Caddy config that is gatepost.
func firstHandler[T any](t *testing.T, config []byte) (handler T) {
	at := bytes.Index(config, []byte(`"handler":"gatepost"`))
	if at < 0 {
		t.Fatalf("no gatepost handler in %s", config)
	}
	// The handler is the innermost object that reaches beyond that key.
	for start := at; ; {
		start = bytes.LastIndexByte(config[:start], '{')
		var object json.RawMessage
		if json.NewDecoder(bytes.NewReader(config[start:])).Decode(&object) == nil && start+len(object) > at {
			if err := json.Unmarshal(object, &handler); err != nil {
				t.Fatal(err)
			}
			return handler
		}
	}
}

func TestCaddyfileFixtures(t *testing.T) {
	for _, f := range readFixtures(t) {
		t.Run(f.name, func(t *testing.T) {
			config, err := adapt(f.caddyfile)
			var want map[string]any
			if json.Unmarshal([]byte(f.want), &want) != nil {
				if err == nil || !strings.Contains(err.Error(), f.want) || strings.Contains(err.Error(), "hunter2") {
					t.Fatalf("got error %v, want %q and no password", err, f.want)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			if got := firstHandler[map[string]any](t, config); !reflect.DeepEqual(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

// The shipped Caddyfile must work with the manual's examples added to it.
func TestShippedCaddyfileExamples(t *testing.T) {
	shipped := readFile(t, "../Caddyfile")
	if formatted := caddyfile.Format([]byte(shipped)); string(formatted) != shipped {
		t.Error("the Caddyfile is not as caddy fmt would write it")
	}
	for block, example := range map[string]string{"servers {": "10.0.0.0/24", "gatepost {": "workspace {", "routes {": "* /** public"} {
		shipped = testenv.AddToBlock(t, shipped, block, testenv.GatewayExample(t, example))
	}
	config, err := adapt(shipped)
	if err != nil {
		t.Fatal(err)
	}
	h := firstHandler[Handler](t, config)
	if !bytes.Contains(config, []byte(`"trusted_proxies_strict":1`)) || h.Workspace != "{http.request.host.labels.2}" {
		t.Errorf("the examples had no effect: %s", config)
	}
	policy, err := guard.NewPolicy(h.routeMap(strconv.Itoa), profile.Default())
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{"/login": "public", "/api/docs": "public", "/api/v2/x": "*", "/scim/v1": "*", "/api/v1/users": "users:read"} {
		if got := policy.Routes.Match("GET", path).Ability; got != want {
			t.Errorf("%s needs %s, want %s", path, got, want)
		}
	}
}

// Whatever the parser accepts must be accepted in its JSON form too.
func FuzzUnmarshalCaddyfile(f *testing.F) {
	for _, fixture := range readFixtures(f) {
		block := fixture.caddyfile[strings.Index(fixture.caddyfile, "gatepost"):]
		f.Add(strings.Replace(block, " /api/* {", " {", 1))
	}
	f.Fuzz(func(t *testing.T, input string) {
		tokens, err := caddyfile.Tokenize([]byte(input), "Caddyfile")
		var parsed, loaded Handler
		if err != nil || parsed.UnmarshalCaddyfile(caddyfile.NewDispenser(tokens)) != nil {
			return
		}
		if err := json.Unmarshal(caddyconfig.JSON(parsed, nil), &loaded); err != nil || !reflect.DeepEqual(parsed, loaded) {
			t.Fatalf("%+v came back from JSON as %+v, %v", parsed, loaded, err)
		}
		if _, err := guard.NewPolicy(loaded.routeMap(strconv.Itoa), nil); err != nil || loaded.Redis == "" {
			t.Fatalf("accepted %+v, which does not load: %v", loaded, err)
		}
	})
}
