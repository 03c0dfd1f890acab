package explain

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
	"gatepost/internal/identity"
	"gatepost/internal/identity/routes"
)

const (
	maxCaddyfileBytes = 8 << 20
	maxImports        = 100
	anyWorkspace      = "{any}"
)

var (
	variable = regexp.MustCompile(`\{\$([^}:]+)(?::([^}]*))?\}`)
	word     = regexp.MustCompile("\"(?:[^\"\\\\]|\\\\.)*\"|`[^`]*`|\\S+")
)

// line is the words of one line of a Caddyfile, of which there is at least one.
type line struct {
	words    []string
	file, at string
}

func (l line) opens() bool { return l.words[len(l.words)-1] == "{" }

// caddyfile reads just enough of the format to find route maps, as linking
// Caddy's parser would bring all of Caddy into the command line.
type caddyfile struct {
	getenv  func(string) string
	lines   []line
	imports int
}

// ReadCaddyfile returns a map for each gatepost block of a Caddyfile, or the one
// of a file that starts with a routes block. Within those it follows imports of
// single files.
func ReadCaddyfile(path string, getenv func(string) string) ([]identity.RouteMap, error) {
	c := &caddyfile{getenv: getenv}
	if err := c.include(path); err != nil {
		return nil, err
	}
	if len(c.lines) > 0 && c.lines[0].words[0] == "routes" {
		c.lines = append(c.lines, line{words: []string{"}"}})
		m, err := c.handler(anyWorkspace)
		return []identity.RouteMap{m}, err
	}
	var maps []identity.RouteMap
	for len(c.lines) > 0 {
		l := c.lines[0]
		if c.lines = c.lines[1:]; l.words[0] == "gatepost" && l.opens() {
			m, err := c.handler(field.DefaultWorkspace)
			if err != nil {
				return nil, err
			}
			maps = append(maps, m)
		}
	}
	if len(maps) == 0 {
		return nil, fmt.Errorf("%s: has no gatepost block; if it imports one, name that file", path)
	}
	return maps, nil
}

// include puts a file's lines before those that are yet to be read.
func (c *caddyfile) include(path string) error {
	raw, err := textfile.Read(path, maxCaddyfileBytes)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	text := variable.ReplaceAllStringFunc(string(raw), func(found string) string {
		parts := variable.FindStringSubmatch(found)
		return cmp.Or(c.getenv(parts[1]), parts[2])
	})
	var lines []line
	for i, row := range strings.Split(text, "\n") {
		l := line{file: path, at: fmt.Sprintf("%s:%d", path, i+1)}
		for _, w := range word.FindAllString(row, -1) {
			if w[0] == '#' {
				break
			}
			l.words = append(l.words, strings.Trim(w, "\"`"))
		}
		if len(l.words) > 0 {
			lines = append(lines, l)
		}
	}
	c.lines = append(lines, c.lines...)
	return nil
}

// block calls read for each line up to the closing brace.
func (c *caddyfile) block(read func(line) error) error {
	for len(c.lines) > 0 {
		l := c.lines[0]
		c.lines = c.lines[1:]
		var err error
		switch l.words[0] {
		case "}":
			return nil
		case "import":
			err = c.follow(l)
		default:
			err = read(l)
		}
		if err != nil {
			return err
		}
	}
	return errors.New("the Caddyfile ends inside a block: add the closing brace")
}

func (c *caddyfile) follow(l line) error {
	if c.imports++; len(l.words) != 2 || c.imports > maxImports {
		return fmt.Errorf("%s: only up to %d imports of one file each, without arguments, can be followed; leave --caddyfile out to ask the running gateways", l.at, maxImports)
	}
	path := l.words[1]
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(l.file), path)
	}
	if err := c.include(path); err != nil {
		return fmt.Errorf("%s: %w; for a snippet or a pattern, leave --caddyfile out to ask the running gateways", l.at, err)
	}
	return nil
}

func (c *caddyfile) handler(workspace string) (identity.RouteMap, error) {
	m := identity.RouteMap{Workspace: workspace}
	err := c.block(func(l line) error {
		switch value := l.words[len(l.words)-1]; l.words[0] {
		case "workspace":
			m.Workspace = value
		case "mode":
			m.Mode = value
		case "allow_preflight":
			m.AllowPreflight = true
		case "allow_encoded_slashes":
			m.AllowEncodedSlashes = true
		case "format_suffixes":
			m.FormatSuffixes = l.words[1:]
		case "app_header":
			m.AppHeaders = append(m.AppHeaders, l.words[min(1, len(l.words)-1)])
		case "token_from":
			source, err := routes.ParseTokenSource(l.words[1:])
			if err != nil {
				return fmt.Errorf("%s: %w", l.at, err)
			}
			m.TokenFrom = append(m.TokenFrom, source)
		case "routes":
			return c.block(func(rule line) error { return addRule(&m, rule) })
		default:
			if l.opens() {
				return fmt.Errorf("%s: routes is the only block that gatepost takes", l.at)
			}
		}
		return nil
	})
	if err == nil {
		_, err = routes.NewRouteMap(m.Routes, nil)
	}
	return m, err
}

func addRule(m *identity.RouteMap, l line) error {
	rule, err := routes.ParseRoute(l.words)
	if err != nil {
		return fmt.Errorf("%s: %w", l.at, err)
	}
	rule.Source = l.at
	m.Routes = append(m.Routes, rule)
	return nil
}
