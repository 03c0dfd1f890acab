package profile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func load(t *testing.T, text string) (*Profile, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "profile.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestFieldsLeftOutKeepTheDefaults(t *testing.T) {
	const text = `{"header_prefix": "x-acme-", "abilities": ["b", {"name": "a", "description": "Café"}]}`
	want := Default()
	want.HeaderPrefix, want.Abilities = "X-Acme-", []Entry{{Name: "b"}, {Name: "a", Description: "Café"}}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, saved := range []string{text, "\ufeff" + text + "\r\n", utf16} {
		got, err := load(t, saved)
		if err != nil {
			t.Fatalf("%q: %v", saved, err)
		}
		if want.Origin.File = got.Origin.File; !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v", saved, got)
		}
	}
}

func TestFingerprintCountsBehaviourAlone(t *testing.T) {
	shown, _ := json.Marshal(Default())
	seen := map[string]string{}
	for text, class := range map[string]string{
		`{}`: "default", string(shown): "default", `{"token_prefix":"a_"}`: "token", `{"header_prefix":"A-"}`: "header",
		`{"user_agent":"a"}`: "agent", `{"admin_roles":["a"]}`: "roles", `{"events":["a","b"]}`: "events",
		`{"abilities":["a","b"]}`: "abilities", `{"abilities":[{"name":"b","description":"B"},"a"]}`: "abilities",
	} {
		p, err := load(t, text)
		if err != nil {
			t.Fatal(err)
		}
		if other, ok := seen[p.Fingerprint()]; ok && other != class {
			t.Errorf("%s and %s share a fingerprint", other, class)
		}
		seen[p.Fingerprint()] = class
	}
	if len(seen) != 7 {
		t.Errorf("got the fingerprints %v, want 7", seen)
	}
}

func TestBadProfiles(t *testing.T) {
	for text, want := range map[string]string{
		``:                                     "one JSON object",
		"{\n\"user_agent\": \"a\",\n}":         "line 3",
		`{} {}`:                                "not valid JSON",
		"{\"user_agent\":\"\xe9\"}":            "UTF-8",
		`{"prefix":"a"}`:                       `unknown key "prefix"`,
		`{"events":[],"events":[]}`:            "events is given twice",
		`{"abilities":null}`:                   "abilities: is null",
		`{"abilities":[null]}`:                 "must be a name in quotes",
		`{"admin_roles":"admin"}`:              "must be a list",
		`{"admin_roles":[]}`:                   "nobody could sign in",
		`{"token_prefix":""}`:                  "token_prefix",
		`{"token_prefix":"tok_"}`:              "reserved",
		`{"header_prefix":"X-Acme"}`:           "end in -",
		`{"header_prefix":"X-Forwarded-"}`:     "x-forwarded-for",
		`{"user_agent":"a\r\nB: c"}`:           "user_agent",
		`{"abilities":["a","Public"]}`:         "abilities[1]: the name \"Public\" is reserved",
		`{"abilities":["a,b"]}`:                "letters, digits",
		`{"abilities":["a","a"]}`:              "twice",
		`{"abilities":[{"nam":"a"}]}`:          `unknown key "nam"`,
		`{"events":["test.ping"]}`:             "reserved",
		`{"events":[{"name":"a","path":"b"}]}`: "plain URL path",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
