package cli

import (
	"fmt"
	"strings"

	"gatepost/internal/cli/setup"
)

// installedJSON is the answer of init.
type installedJSON struct {
	Caddyfile  string   `json:"caddyfile"`
	Profile    string   `json:"profile"`
	EnvFile    string   `json:"env_file"`
	Run        string   `json:"run"`
	GatewayURL string   `json:"gateway_url"`
	LoginLink  string   `json:"login_link"`
	Warnings   []string `json:"warnings"`
}

func (a *app) showInstalled(f *initFlags, plan *setup.Plan, link string) error {
	done := installedJSON{
		Caddyfile: plan.Path(setup.CaddyfileName), Profile: plan.Path(setup.ProfileName), EnvFile: plan.Path(setup.EnvFileName),
		GatewayURL: plan.SiteURL, LoginLink: link, Warnings: append([]string{}, plan.Warnings...),
	}
	done.Run = "gatepost-caddy run --config " + setup.ShellWord(done.Caddyfile) + " --envfile " + setup.ShellWord(done.EnvFile)
	a.warnOfOverrides(done.EnvFile, plan.Variables)
	if a.json {
		return a.printJSON(done)
	}
	for _, warning := range plan.Warnings {
		a.note("warning: %s", warning)
	}
	key, mode := "a new secret key", "It refuses every request that the route map does not allow."
	if a.secretKey != "" {
		key = "the secret key that you gave"
	}
	if f.Shadow {
		mode = "It is in shadow mode and refuses NOTHING until you change the Caddyfile to `mode enforce`."
	}
	lines := []string{
		fmt.Sprintf("Wrote %s. Its route map %s.", done.Caddyfile, plan.RouteSource),
		fmt.Sprintf("Wrote %s. Tokens start with %s, and headers with %s.", done.Profile, plan.Profile.TokenPrefix, plan.Profile.HeaderPrefix),
		fmt.Sprintf("Wrote %s, with %s. Keep this file private, and back it up.", done.EnvFile, key),
		fmt.Sprintf("Added the first admin, with the id %s.", f.adminID),
		fmt.Sprintf("Your app can publish events to the Redis stream {%s}:events.", a.redis.Prefix),
		"",
		"1. Start Gatepost:",
		"",
		"   " + done.Run,
		"",
		"   The gateway will listen at " + plan.SiteURL + ". " + mode,
		"",
		"2. Open this link to sign in and mint a token. It works once, within 15 minutes:",
		"",
		"   " + link,
		"",
		"   For a new link, run: " + loginLinkCommand(f, plan),
	}
	for i, line := range lines {
		lines[i] = safe(line)
	}
	_, err := fmt.Fprintln(a.Stdout, strings.Join(lines, "\n"))
	return err
}

func loginLinkCommand(f *initFlags, plan *setup.Plan) string {
	return gatepostWith(plan, "owner login-link", setup.ShellWord(f.adminID))
}

// gatepostWith returns a command line that works in the new installation.
func gatepostWith(plan *setup.Plan, words ...string) string {
	return "gatepost --env-file " + setup.ShellWord(plan.Path(setup.EnvFileName)) + " " + strings.Join(words, " ")
}
