package explain

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
	"gatepost/internal/identity"
	"gatepost/internal/identity/guard"
	"gatepost/internal/profile"
)

const maxCaddyfileBytes = 8 << 20

var (
	firstWord = regexp.MustCompile(`^(?:\s|#.*)*(\S*)`)
	// wrappers complete a file that is only a routes or gatepost block. The placeholder stands for every workspace.
	wrappers = map[string]string{"routes": ":80 {\ngatepost {\nredis unused\nworkspace {any}\n%s\n}\n}", "gatepost": ":80 {\n%s\n}"}
	// ownError matches an error of the gatepost directive, which quotes no secret.
	ownError = regexp.MustCompile(`parsing caddyfile tokens for 'gatepost': (.*?)(?: import chain|$)`)
)

// ReadCaddyfile returns a map for each gatepost handler that Caddy makes of a file. It runs
// Caddy's adapt command, so that the command line need not link Caddy.
// A handler that names no profile of its own is checked against app.
func ReadCaddyfile(ctx context.Context, path string, app *profile.Profile) ([]identity.RouteMap, error) {
	program, err := findCaddy()
	if err != nil {
		return nil, err
	}
	text, err := textfile.Read(path, maxCaddyfileBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	// An import keeps the file's own line numbers and relative paths. A pipe cannot be read again.
	source := string(text)
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		source = "import `" + path + "`"
	}
	cmd := exec.CommandContext(ctx, program, "adapt", "--adapter", "caddyfile", "--config", "-")
	var log bytes.Buffer
	cmd.Stdin = strings.NewReader(fmt.Sprintf(cmp.Or(wrappers[string(firstWord.FindSubmatch(text)[1])], "%s"), source))
	cmd.Env, cmd.Stderr = append(os.Environ(), profile.Variable+"="+app.Origin.File), &log
	config, err := cmd.Output()
	if err != nil {
		return nil, adaptError(program, path, log.Bytes(), err)
	}
	found := findMaps(config)
	if len(found) == 0 {
		return nil, fmt.Errorf("%s: no site uses a gatepost block; add one, or name another file", path)
	}
	for i := range found {
		if err := checkAbilities(&found[i], path, app); err != nil {
			return nil, err
		}
		found[i].Profile = "" // a path here, and not a fingerprint
	}
	return found, nil
}

// checkAbilities makes the check that Caddy's adapt command can make only with a profile's file.
func checkAbilities(m *identity.RouteMap, path string, app *profile.Profile) error {
	if m.Profile != "" {
		return nil
	}
	named := *m
	named.Routes = slices.Clone(m.Routes)
	for i := range named.Routes {
		named.Routes[i].Source = cmp.Or(named.Routes[i].Source, path)
	}
	_, err := guard.NewPolicy(&named, app)
	return err
}

func findCaddy() (string, error) {
	self, _ := os.Executable() // if it fails, only PATH is left
	for _, name := range []string{filepath.Join(filepath.Dir(self), "gatepost-caddy"), "gatepost-caddy", "caddy"} {
		if program, err := exec.LookPath(name); err == nil {
			return program, nil
		}
	}
	return "", errors.New("--caddyfile needs gatepost-caddy beside this program or on PATH, or a caddy with the gatepost module on PATH: " +
		"install one, or leave --caddyfile out to ask the running gateways")
}

// adaptError passes on only the position of Caddy's own errors, because they can quote a password.
func adaptError(program, path string, log []byte, exit error) error {
	var last struct{ Msg string }
	for line := range bytes.Lines(log) {
		if json.Unmarshal(line, &last) != nil {
			last.Msg = strings.TrimSpace(string(line))
		}
	}
	if own := ownError.FindStringSubmatch(last.Msg); own != nil {
		return errors.New(own[1])
	}
	if strings.Contains(last.Msg, "unrecognized directive: gatepost") {
		return fmt.Errorf("%s lacks the gatepost module: put gatepost-caddy beside this program or on PATH", program)
	}
	position := regexp.MustCompile(regexp.QuoteMeta(filepath.Base(path)) + `(:\d+)|$`).FindStringSubmatch(last.Msg)[1]
	return fmt.Errorf("%s%s: Caddy cannot read this (%w); for the reason, run %s adapt --adapter caddyfile --config %[1]s", path, position, exit, program)
}

// findMaps returns the maps of the gatepost handlers at any depth of Caddy's JSON.
func findMaps(config json.RawMessage) (found []identity.RouteMap) {
	var object map[string]json.RawMessage
	var children []json.RawMessage
	if json.Unmarshal(config, &object) != nil {
		_ = json.Unmarshal(config, &children) // text and numbers have none
	}
	var handler struct {
		identity.RouteMap
		AppHeader []struct{ Name string } `json:"app_header"`
	}
	if m := &handler.RouteMap; string(object["handler"]) == `"gatepost"` && json.Unmarshal(config, &handler) == nil {
		m.Workspace = cmp.Or(m.Workspace, field.DefaultWorkspace)
		for _, header := range handler.AppHeader {
			m.AppHeaders = append(m.AppHeaders, header.Name)
		}
		return []identity.RouteMap{*m}
	}
	for _, key := range slices.Sorted(maps.Keys(object)) {
		children = append(children, object[key])
	}
	for _, child := range children {
		found = append(found, findMaps(child)...)
	}
	return found
}
