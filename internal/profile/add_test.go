package profile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

func fileWith(t *testing.T, text string, mode os.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "acme.json")
	if err := os.WriteFile(path, []byte(text), mode); err != nil {
		t.Fatal(err)
	}
	return path
}

func textOf(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

func TestAddAbilitiesKeepsTheRestOfTheText(t *testing.T) {
	for before, want := range map[string]string{
		`{"abilities": ["a"], "events": []}`:                      "{\"abilities\": [\"a\",\n  {\"name\":\"b\"}\n], \"events\": []}",
		`{"abilities":[]}`:                                        "{\"abilities\":[\n  {\"name\":\"a\"},\n  {\"name\":\"b\"}\n]}",
		"{\r\n\t\"abilities\": [\r\n\t\t\"a\"\r\n\t]\r\n}\r\n":    "{\r\n\t\"abilities\": [\r\n\t\t\"a\",\r\n\t\t{\"name\":\"b\"}\r\n\t]\r\n}\r\n",
		`{"user_agent": "abilities", "abilities": ["b" , "a"]  }`: `{"user_agent": "abilities", "abilities": ["b" , "a"]  }`,
	} {
		path := fileWith(t, before, 0o600)
		for run := range 2 {
			added, err := AddAbilities(path, []string{"a", "b", "a", "*"}, Default())
			if got := textOf(path); err != nil || got != want || run == 1 && added != nil {
				t.Errorf("%s: added %v (%v) and left\n%s\nwant\n%s", before, added, err, got, want)
			}
		}
	}
}

func TestAddAbilitiesKeepsWhatWasInForce(t *testing.T) {
	other := Default()
	other.TokenPrefix, other.Abilities = "acme_", []Entry{{Name: "a"}}
	for path, want := range map[string]*Profile{
		fileWith(t, `{}`, 0o600): Default(), fileWith(t, "{\n  \"token_prefix\": \"itam_\"\n}\n", 0o600): Default(),
		filepath.Join(t.TempDir(), "new.json"): other,
	} {
		added, err := AddAbilities(path, []string{"b"}, other)
		if err != nil || !slices.Equal(added, []string{"b"}) {
			t.Fatalf("added %v: %v", added, err)
		}
		got, err := Load(path)
		if err != nil || got.TokenPrefix != want.TokenPrefix || fmt.Sprint(got.Abilities) != fmt.Sprint(append(want.Abilities, Entry{Name: "b"})) {
			t.Errorf("%v:\n%s", err, textOf(path))
		}
	}
}

func TestAddAbilitiesKeepsLinksAndPermissions(t *testing.T) {
	path, link := fileWith(t, `{"abilities": []}`, 0o600), filepath.Join(t.TempDir(), "link.json")
	if err := os.Symlink(path, link); err != nil {
		t.Fatal(err)
	}
	if _, err := AddAbilities(link, []string{"a"}, Default()); err != nil {
		t.Fatal(err)
	}
	info, _ := os.Stat(path)
	files, _ := os.ReadDir(filepath.Dir(path))
	if info.Mode() != 0o600 || !strings.Contains(textOf(path), `"a"`) || len(files) != 1 {
		t.Errorf("mode %v, files %v, text %s", info.Mode(), files, textOf(path))
	}
}

func TestAddAbilitiesChangesNothingOnAnError(t *testing.T) {
	var many []string
	for i := range maxList {
		many = append(many, fmt.Sprint("a", i))
	}
	for _, c := range []struct {
		path  string
		names []string
		want  string
	}{
		{fileWith(t, `{"openapi": "3.0.0"}`, 0o600), []string{"a"}, "unknown key"},
		{fileWith(t, `{"abilities": [`, 0o600), []string{"a"}, "not valid JSON"},
		{fileWith(t, `{}`, 0o400), []string{"a"}, "read-only"},
		{fileWith(t, `{}`, 0o600), []string{"a b"}, "must be 1 to 120"},
		{fileWith(t, `{}`, 0o600), many, "more than 2000 abilities"},
		{fileWith(t, "{}"+strings.Repeat(" ", maxFileBytes-2), 0o600), []string{"a"}, "would be larger"},
		{t.TempDir(), []string{"a"}, "not a regular file"},
		{filepath.Join(t.TempDir(), "absent", "acme.json"), []string{"a"}, "no such file"},
	} {
		before := textOf(c.path)
		if _, err := AddAbilities(c.path, c.names, Default()); err == nil || !strings.Contains(err.Error(), c.want) || textOf(c.path) != before {
			t.Errorf("got %v, want %q and no change", err, c.want)
		}
	}
}

func TestAddAbilitiesAtTheSameTimeLosesNone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "acme.json")
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			if _, err := AddAbilities(path, []string{fmt.Sprint("a", i)}, Default()); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if p, err := Load(path); err != nil || len(p.Abilities) != len(Default().Abilities)+8 {
		t.Errorf("%v:\n%s", err, textOf(path))
	}
}
