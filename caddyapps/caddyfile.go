package caddyapps

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
)

// app is the relay or the admin service.
type app interface {
	caddy.Module
	caddy.Provisioner
	caddy.App
	caddy.CleanerUpper
	options() options
}

// globalOption returns the parser of an app's global option, whose block is optional:
//
//	gatepost_relay {
//	    <option> <value>...
//	}
func globalOption(newApp func() app) httpcaddyfile.UnmarshalGlobalFunc {
	return func(d *caddyfile.Dispenser, earlier any) (any, error) {
		d.Next()
		name, a := d.Val(), newApp()
		if earlier != nil {
			return nil, d.Errf("%s is given twice: put all its options in one block", name)
		}
		if d.NextArg() {
			return nil, d.Errf("%s takes no arguments: put its options in a block", name)
		}
		if err := a.options().parseBlock(d); err != nil {
			return nil, err
		}
		return httpcaddyfile.App{Name: name, Value: caddyconfig.JSON(a, nil)}, nil
	}
}

func (all options) parseBlock(d *caddyfile.Dispenser) error {
	for d.NextBlock(0) {
		name := d.Val()
		opt, known := all[name]
		if !known {
			return d.Err(all.explainUnknown(name))
		}
		if opt.values() != nil {
			return d.Errf("%s is given twice: keep one line", name)
		}
		if err := opt.set(d.RemainingArgs()); err != nil {
			return d.Errf("%s %v", name, err)
		}
		if d.NextBlock(1) || d.Val() == "}" {
			return d.Errf("%s takes no block", name)
		}
	}
	return nil
}

// optionName matches a word that is safe to quote. Anything else may be a secret that slipped onto its own line.
var optionName = regexp.MustCompile(`^[a-z_-]{1,24}$`)

func (all options) explainUnknown(name string) string {
	known := "the options are " + strings.Join(slices.Sorted(maps.Keys(all)), ", ")
	switch {
	case name == "log_level" || name == "log_format":
		return name + " is not an option here, because the app writes to Caddy's log: use the global option log"
	case optionName.MatchString(name):
		return "unknown option " + name + ": " + known
	}
	return "a value stands where an option should: " + known
}
