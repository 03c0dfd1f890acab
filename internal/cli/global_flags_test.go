package cli

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/profile"
)

func TestAllowlistAndItsLookalike(t *testing.T) {
	s := newShell(t)
	for _, flag := range []string{"--allowlist", "--cidr"} {
		s.ok(mint+" --json "+flag+" 203.0.113.0/24", `"203.0.113.0/24"`)
		s.fails(mint+" "+flag+" nonsense", flag)
	}
	s.ok(mint+" --allow-cidr 203.0.113.0/24", "warning: --allow-cidr", "--allowlist")
	s.ok("owner list --allow-http", "`gatepost owner list` ignores --allow-http")
	s.ok("backup "+filepath.Join(t.TempDir(), "b")+" --workspace a/b --allow-cidr nonsense", "ignores --workspace", "ignores --allow-cidr")
	s.env["GATEPOST_ALLOW_HTTP"] = "true"
	for _, line := range []string{"owner list --workspace default", "webhook add --name N --url https://example.com --event * --allow-cidr 10.0.0.0/8"} {
		if code, _, stderr := s.run(t.Context(), line); code != 0 || strings.Contains(stderr, "ignores") {
			t.Errorf("%s: exit code %d: %s", line, code, stderr)
		}
	}
}

func TestHelpListsOnlyTheGlobalFlagsThatApply(t *testing.T) {
	s := &shell{t: t}
	for line, listed := range map[string]bool{"token mint --help": false, "help token mint": false, "token --help": false, "webhook add --help": true, "webhook --help": true, "--help": true} {
		if help := s.ok(line, "--redis-url"); strings.Contains(help, "--allow-cidr") != listed {
			t.Errorf("%s:\n%s", line, help)
		}
	}
}

func TestEveryCommandNamesItsGlobalFlags(t *testing.T) {
	var commands []string
	for queue := (&app{profile: profile.Default()}).rootCommand().Commands(); len(queue) > 0; queue = append(queue[1:], queue[0].Commands()...) {
		if name := commandName(queue[0]); !queue[0].HasSubCommands() && !strings.HasPrefix(name, "completion") {
			commands = append(commands, name)
		}
	}
	slices.Sort(commands)
	if listed := slices.Sorted(maps.Keys(globalFlagsOf)); !slices.Equal(listed, commands) {
		t.Errorf("globalFlagsOf lists\n%q\nbut the commands are\n%q", listed, commands)
	}
}
