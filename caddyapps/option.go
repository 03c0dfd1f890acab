package caddyapps

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/caddyserver/caddy/v2"
)

// options are an app's fields by their names, which are the same in a Caddyfile and in JSON.
type options map[string]option

// option is one field. Its errors never quote a value, which may be a secret.
type option interface {
	// set takes the arguments of a line in a Caddyfile.
	set(args []string) error
	// values returns what the field holds, as a flag would take it. It is nil for a field that was left out.
	values() []string
}

// single is an option with one value. The field is a pointer, so that a zero
// value is not taken for one that was left out.
type single[T string | bool | int64 | caddy.Duration] struct {
	field  **T
	parse  func(string) (T, error)
	format func(T) string
	// wants describes a valid value.
	wants string
	// implied, if it is not empty, is the value of a line without arguments.
	implied string
}

func (s single[T]) set(args []string) error {
	if len(args) == 0 && s.implied != "" {
		args = []string{s.implied}
	}
	if len(args) == 1 {
		if value, err := s.parse(args[0]); err == nil {
			*s.field = &value
			return nil
		}
	}
	return errors.New("takes " + s.wants)
}

func (s single[T]) values() []string {
	if *s.field == nil {
		return nil
	}
	return []string{s.format(**s.field)}
}

func text(field **string) option {
	return single[string]{
		field: field, wants: "one value; put it in quotes if it has spaces",
		parse:  func(s string) (string, error) { return s, nil },
		format: func(s string) string { return s },
	}
}

func toggle(field **bool) option {
	return single[bool]{field: field, wants: "no value, or true or false", implied: "true", parse: strconv.ParseBool, format: strconv.FormatBool}
}

func number(field **int64) option {
	return single[int64]{
		field: field, wants: "one whole number, such as 1000",
		parse:  func(s string) (int64, error) { return strconv.ParseInt(s, 10, 64) },
		format: func(n int64) string { return strconv.FormatInt(n, 10) },
	}
}

func duration(field **caddy.Duration) option {
	return single[caddy.Duration]{
		field: field, wants: "one duration, such as 12h or 30d",
		parse: func(s string) (caddy.Duration, error) {
			d, err := caddy.ParseDuration(s)
			return caddy.Duration(d), err
		},
		format: func(d caddy.Duration) string { return time.Duration(d).String() },
	}
}

// list is an option with several values, all on one line.
type list struct{ field *[]string }

func (l list) set(args []string) error {
	if len(args) == 0 {
		return errors.New("takes one or more values")
	}
	*l.field = args
	return nil
}

// values gives an empty JSON list as one blank value, which is refused. Were it taken
// for an option that was left out, a variable could allow what the list was meant to forbid.
func (l list) values() []string {
	if *l.field != nil && len(*l.field) == 0 {
		return []string{""}
	}
	return *l.field
}

// replacePlaceholders refuses a placeholder that is empty, because the option's default may allow much more.
func replacePlaceholders(values []string) (replaced []string, err error) {
	repl := caddy.NewReplacer()
	for _, value := range values {
		if _, err := repl.ReplaceOrErr(value, true, false); err != nil {
			return nil, fmt.Errorf("%w; set that variable or check that file", err)
		}
		// Caddy's error would quote what is between the braces, which may be part of a password.
		if value, err = repl.ReplaceOrErr(value, true, true); err != nil {
			return nil, errors.New(`has an unknown placeholder; use {env.NAME} or {file.PATH}, or write \{ for a brace`)
		}
		replaced = append(replaced, value)
	}
	return replaced, nil
}
