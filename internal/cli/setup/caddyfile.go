package setup

import (
	"bytes"
	_ "embed" // for the template
	"path/filepath"
	"text/template"
)

//go:embed Caddyfile.tmpl
var caddyfileText string

var caddyfileTemplate = template.Must(template.New("Caddyfile").Parse(caddyfileText))

// maxSocketPath is the longest path of a Unix socket on macOS. Linux allows four bytes more.
const maxSocketPath = 103

// caddyfile is what the template needs. Every value has been checked to be safe where it is written.
type caddyfile struct {
	Name, Reload, ControlAddr         string
	RelayListen, AdminListen, SiteURL string
	Site                              site
	// Prefix and Workspace are empty if they are the default ones.
	Prefix, Workspace           string
	ProfilePath, Mode, Upstream string
	Routes                      []string
}

func (c *caddyfile) render() ([]byte, error) {
	var text bytes.Buffer
	err := caddyfileTemplate.Execute(&text, c)
	return text.Bytes(), err
}

// controlAddr returns the address for Caddy's own admin endpoint, which reloads go through.
// Whoever reaches it can make Caddy reveal the secret key, and every local user can reach
// Caddy's default port. A socket is open only to the user that runs Caddy.
func controlAddr(dir string) (addr string, private bool) {
	if socket := filepath.Join(dir, "caddy.sock"); len(socket) <= maxSocketPath {
		return "unix/" + socket, true
	}
	return "localhost:2019", false
}
