package caddymodule

import (
	"fmt"
	"os"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/profile"
)

// loadProfile reads the file that the profile option names, or else the variable.
func (h *Handler) loadProfile() (*profile.Profile, error) {
	if h.Profile == "" {
		return profile.Load(os.Getenv(profile.Variable))
	}
	path, err := caddy.NewReplacer().ReplaceOrErr(h.Profile, true, true)
	if err != nil {
		return nil, fmt.Errorf("profile: %q: %w", h.Profile, err)
	}
	return profile.Load(path)
}
