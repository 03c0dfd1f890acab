package envfile

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "gatepost.env")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestReadTakesWhatPeopleWrite(t *testing.T) {
	text := "# a comment\n\nA=1\n  export B='x y'  \nC=\"it's\"\nD=a=b # why\nE=\nA=2\nF=$HOME"
	want := map[string]string{"A": "2", "B": "x y", "C": "it's", "D": "a=b", "E": "", "F": "$HOME"}
	for _, saved := range []string{text, "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n")} {
		if got, err := Read(save(t, saved)); err != nil || !maps.Equal(got, want) {
			t.Errorf("%q gave %q, %v", saved, got, err)
		}
	}
}

func TestReadRefusesWhatOtherProgramsWouldReadDifferently(t *testing.T) {
	for line, want := range map[string]string{
		"hunter2":            "NAME=VALUE",
		"KEY =hunter2":       "NAME=VALUE",
		"KEY= hunter2":       "starts with a space",
		"KEY=hunter2#x":      "%23",
		"KEY='hunter2 # x'":  "%23",
		`KEY="hunter2`:       "one quoted text",
		`KEY="`:              "one quoted text",
		`KEY="hunter2" # x`:  "one quoted text",
		`KEY="hunter2\"`:     "one quoted text",
		`KEY="hunter2" "ab"`: "one quoted text",
	} {
		_, err := Read(save(t, "A=1\n"+line+"\n"))
		if err == nil || !strings.Contains(err.Error(), "line 2") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v, want an error with the line and %q but not the value", line, err, want)
		}
	}
}

func TestQuotedValuesComeBackFromReadAndFromAShell(t *testing.T) {
	for _, value := range []string{"redis://u:p@h:1/2", "redis://h?a=1&b=2", "/my files/$x `y` \"z\"", "/home/o'brien", "~/café", " "} {
		path := save(t, "V="+testenv.Must(Quote(value))+"\n")
		shell, err := exec.CommandContext(t.Context(), testenv.Program(t, "sh"), "-c", `. "$0"; printf %s "$V"`, path).Output()
		if got := testenv.Must(Read(path))["V"]; got != value || string(shell) != value || err != nil {
			t.Errorf("%q came back as %q, and from a shell as %q, %v", value, got, shell, err)
		}
	}
	for _, value := range []string{"a#b", "a\nB=c", `a\`, `'$x`} {
		if quoted, err := Quote(value); err == nil {
			t.Errorf("%q was written as %s", value, quoted)
		}
	}
}
