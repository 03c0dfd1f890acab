package cli

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/admin"
	"gatepost/internal/base/field"
	"gatepost/internal/profile"
	"gatepost/relay"
)

// Host is another program that runs a service, as Caddy does. The service gets
// the variables, defaults and checks of the command with the same name.
type Host struct {
	// Options has the values of the settings that the host was given, under their flags'
	// names with underscores, such as allow_cidr, but redis for --redis-url. Any other
	// setting comes from its variable.
	Options map[string][]string
	Getenv  func(string) string
	Logger  *slog.Logger
}

// NewRelay returns the relay that "gatepost relay" would run, and its configuration.
func (h Host) NewRelay() (r *relay.Relay, config relay.Config, err error) {
	a, cmd := h.command("relay")
	addRelayFlags(cmd, &config)
	config.Logger = h.Logger
	if err = h.read(a, cmd); err == nil {
		err = a.completeRelayConfig(&config)
	}
	if err == nil {
		r, err = relay.New(config)
	}
	return r, config, h.reword(a, cmd, err)
}

// NewAdmin returns the service that "gatepost admin" would run at addr, and its configuration.
// With port 0 the address is not known yet, so the public URL has no default.
func (h Host) NewAdmin(addr *net.TCPAddr) (s *admin.Service, config admin.Config, err error) {
	a, cmd := h.command("admin")
	var own adminFlags
	own.add(cmd)
	if err = h.read(a, cmd); err == nil {
		config, err = a.adminConfig(&own)
	}
	if err == nil {
		config.Logger = h.Logger
		if addr.Port != 0 {
			config.PublicURL = cmp.Or(config.PublicURL, localURL(addr))
		}
		s, err = admin.New(config)
	}
	return s, config, h.reword(a, cmd, err)
}

// command returns a command with the flags that all commands have. It is never run.
func (h Host) command(name string) (*app, *cobra.Command) {
	a := &app{Process: Process{Getenv: h.Getenv}, profile: profile.Default()}
	cmd := &cobra.Command{Use: name}
	group("gatepost", "", cmd) // Errors point to the help of the whole command.
	a.addConnectionFlags(cmd.Flags())
	return a, cmd
}

// read sets the flags from the options, and the rest from their variables.
func (h Host) read(a *app, cmd *cobra.Command) error {
	for _, name := range slices.Sorted(maps.Keys(h.Options)) {
		flagName := strings.ReplaceAll(name, "_", "-")
		if name == "redis" {
			flagName = "redis-url"
		}
		for _, value := range h.Options[name] {
			if err := cmd.Flags().Set(flagName, value); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			if hasBlank(cmd.Flags().Lookup(flagName).Value) {
				return fmt.Errorf("%s: is empty; give it a value or leave the option out", name)
			}
		}
	}
	return a.readEnvironment(cmd)
}

// reword names each wrong setting as the option or the variable that it came from,
// and hides any secret that was typed in the wrong place.
func (h Host) reword(a *app, cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	for _, bad := range field.Errors(err) {
		name := strings.ReplaceAll(strings.TrimPrefix(a.inputName(cmd, bad.Field), "--"), "-", "_")
		if name == "redis_url" {
			name = "redis"
		}
		text = strings.Replace(text, bad.Error(), name+": "+bad.Message, 1)
	}
	return errors.New(a.redact(text))
}
