// Package envfile reads and writes files of NAME=VALUE lines, such as gatepost.env.
//
// The same file is given to Caddy's --envfile, to systemd and to shells, and each of them has
// its own rules for quotes and comments. This package keeps to the forms on which Caddy and the
// others agree, so that the command line cannot end up with other settings than the services.
// No error quotes a value, because values are often secrets.
package envfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"gatepost/internal/base/textfile"
)

const maxFileBytes = 1 << 20

var (
	assignment = regexp.MustCompile(`^(?:export )?([A-Za-z_][A-Za-z0-9_]*)=(.*)$`)
	comment    = regexp.MustCompile(`[ \t]+#.*`)
	plain      = regexp.MustCompile(`^[A-Za-z0-9_@%+=:,./-]*$`)
)

// Read returns the variables of a file. If a name is set twice, the last line counts.
func Read(path string) (map[string]string, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	variables := map[string]string{}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		parts := assignment.FindStringSubmatch(line)
		if parts == nil {
			return nil, fmt.Errorf("%s, line %d: write NAME=VALUE, with no space before the =", path, i+1)
		}
		if variables[parts[1]], err = unquote(parts[2]); err != nil {
			return nil, fmt.Errorf("%s, line %d: the value of %s %w", path, i+1, parts[1], err)
		}
	}
	return variables, nil
}

func unquote(value string) (string, error) {
	if value == "" {
		return "", nil
	}
	switch first := value[:1]; first {
	case " ", "\t":
		return "", errors.New("starts with a space; remove the space after the =")
	case `"`, `'`:
		inner, closed := strings.CutSuffix(value[1:], first)
		if !closed || strings.Contains(inner, first) || strings.HasSuffix(inner, `\`) {
			return "", errors.New("must be one quoted text, with nothing after it on the line")
		}
		value = inner
	default:
		value = comment.ReplaceAllString(value, "")
	}
	if strings.Contains(value, "#") {
		return "", errHash
	}
	return value, nil
}

var errHash = errors.New("contains #, which Caddy reads as the start of a comment; in a URL, write %23")

// Quote returns a value as it must be written after the = of a line. That is also
// how a shell takes it as one word. The error continues the value's name.
func Quote(value string) (string, error) {
	switch {
	case plain.MatchString(value):
		return value, nil
	case strings.Contains(value, "#"):
		return "", errHash
	case strings.ContainsFunc(value, unicode.IsControl) || strings.Contains(value, `\`):
		return "", errors.New("contains a backslash or a control character, which an environment file cannot hold; in a URL, percent-encode it")
	case !strings.Contains(value, `'`):
		return `'` + value + `'`, nil
	case !strings.ContainsAny(value, "\"$`!"):
		return `"` + value + `"`, nil
	}
	return "", errors.New("contains ' together with other special characters, which an environment file cannot hold; in a URL, write %27")
}
