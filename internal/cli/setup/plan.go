// Package setup works out and writes the files of a new installation, for `gatepost init`.
// It does not use Redis.
package setup

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"

	"gatepost/internal/base/field"
	"gatepost/internal/cli/envfile"
	"gatepost/internal/cli/openapi"
	"gatepost/internal/profile"
)

// The files of an installation's directory.
const (
	CaddyfileName = "Caddyfile"
	ProfileName   = "profile.json"
	EnvFileName   = "gatepost.env"
)

// Options are what the operator chose.
type Options struct {
	Dir, Name                                string
	Site, Upstream, AdminListen, RelayListen string
	// Prefix and Workspace are empty for the default ones, and otherwise have been checked.
	Prefix, Workspace string
	Shadow            bool
	// Document is an OpenAPI document, or nil for a small route map to edit.
	Document []byte
	OpenAPI  openapi.Options
	// Settings go into the environment file, before the profile's path.
	Settings []Setting
}

// Setting is one line of the environment file.
type Setting struct {
	Variable, Value string
}

// Plan is an installation that has been checked but not written yet.
type Plan struct {
	Profile *profile.Profile
	// SiteURL and AdminURL are how a client on this machine reaches the gateway and the admin pages.
	SiteURL, AdminURL string
	// RouteSource completes the words "The route map".
	RouteSource string
	// Variables are those of the environment file.
	Variables map[string]string
	// Warnings are about what the operator should look at before relying on the installation.
	Warnings []string

	dir   string
	files []file
}

// NewPlan checks the options. An error about one of them is a field error named after its flag.
func NewPlan(o Options) (*Plan, error) {
	dir, dirErr := absoluteDir(o.Dir)
	at, addressErr := parseAddresses(o)
	if err := errors.Join(dirErr, CheckName(o.Name), addressErr); err != nil {
		return nil, err
	}
	routes := starterMap()
	if o.Document != nil {
		var err error
		if routes, err = mapFromOpenAPI(o.Document, o.OpenAPI, o.Name); err != nil {
			return nil, field.Errorf("openapi", "%v", err)
		}
	}
	p := &Plan{
		Profile: newProfile(o.Name, routes.abilities), SiteURL: at.site.url(), AdminURL: at.admin.url(),
		RouteSource: routes.source, Warnings: append(routes.notes, at.warnings()...), dir: o.Dir,
	}
	config := caddyfile{
		Name: o.Name, Reload: "gatepost-caddy reload --force --config " + ShellWord(filepath.Join(dir, CaddyfileName)),
		RelayListen: at.relay.hostPort(), AdminListen: at.admin.hostPort(), Site: at.site, SiteURL: p.SiteURL, Upstream: at.upstreamText,
		Prefix: o.Prefix, Workspace: o.Workspace, ProfilePath: filepath.Join(dir, ProfileName), Mode: "enforce", Routes: routes.lines,
	}
	if o.Shadow {
		config.Mode = "shadow"
	}
	var private bool
	if config.ControlAddr, private = controlAddr(dir); !private {
		p.Warnings = append(p.Warnings, "the directory's path is too long for a socket, so Caddy takes reloads on localhost:2019, which every user of this machine can reach; "+
			"on a shared machine, put a shorter unix//PATH in the Caddyfile's admin line")
	}
	return p, p.render(&config, append(o.Settings, Setting{profile.Variable, config.ProfilePath}))
}

func (p *Plan) render(config *caddyfile, settings []Setting) error {
	profileText, err := encodeProfile(p.Profile)
	if err != nil { // the name has been checked, which leaves the abilities
		return field.Errorf("openapi", "does not fit into a profile: %v", err)
	}
	caddyText, err := config.render()
	if err != nil {
		return err
	}
	env := "# Keep this file private and out of version control. Copy the secret key to a safe place:\n" +
		"# without it, the signing secrets in Redis cannot be read.\n" +
		"# After a change here, restart gatepost-caddy. A reload does not read this file.\n"
	p.Variables = map[string]string{}
	for _, s := range settings {
		value, err := envfile.Quote(s.Value)
		if err != nil {
			return fmt.Errorf("%s %w", s.Variable, err)
		}
		env += s.Variable + "=" + value + "\n"
		p.Variables[s.Variable] = s.Value
	}
	p.files = []file{{EnvFileName, []byte(env), 0o600}, {ProfileName, profileText, 0o644}, {CaddyfileName, caddyText, 0o644}}
	return nil
}

// absoluteDir refuses the characters that mean something else in a Caddyfile, in the address
// of a socket, or in an environment file, since all three hold the directory's path.
func absoluteDir(dir string) (string, error) {
	if strings.TrimSpace(dir) == "" {
		return "", field.Errorf("dir", "is empty; name a directory, such as gatepost")
	}
	path, err := filepath.Abs(dir)
	if err != nil {
		return "", field.Errorf("dir", "%v", err)
	}
	_, err = envfile.Quote(path)
	if err != nil || strings.ContainsAny(path, `{}"|`) || strings.ContainsFunc(path, unicode.IsControl) || !utf8.ValidString(path) {
		return "", field.Errorf("dir", `the path %s cannot be written into a Caddyfile; choose one without { } " | # \ and control characters`, field.Quote(path))
	}
	return path, nil
}

// Path returns the path of one of the installation's files, as the operator would type it.
func (p *Plan) Path(name string) string { return filepath.Join(p.dir, name) }

// ShellWord quotes text for a command that the operator will paste into a shell.
func ShellWord(text string) string {
	if word, err := envfile.Quote(text); err == nil {
		return word
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
