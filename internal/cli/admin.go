package cli

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"

	"github.com/spf13/cobra"

	"gatepost/admin"
	"gatepost/internal/base/heap"
	"gatepost/internal/base/httpserve"
	"gatepost/internal/identity/signin"
)

func (a *app) adminCommand() *cobra.Command {
	var service serviceFlags
	var own adminFlags
	cmd := &cobra.Command{
		Use: "admin", Short: "Serve the admin pages and the JSON API", Args: arguments,
		Long: `Serve the admin pages and the JSON API of every workspace.
There is no default password: "gatepost owner login-link ID" lets the first admin in.`,
		Example: `  gatepost admin
  gatepost admin --public-url https://gatepost.example.com --trusted-proxies 127.0.0.1`,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.runAdmin(cmd.Context(), &service, &own) },
	}
	service.add(cmd, signin.DefaultAdminAddr, "the pages, the API and the probes")
	own.add(cmd)
	return cmd
}

// adminFlags are the settings that only the admin service has.
type adminFlags struct {
	config  admin.Config
	proxies []string
}

func (f *adminFlags) add(cmd *cobra.Command) {
	flags, config := cmd.Flags(), &f.config
	flags.StringVar(&config.PublicURL, "public-url", "", "the `URL` at which browsers reach this service (default: that of --listen)")
	flags.StringVar(&config.GatewayURL, "gateway-url", "", "the `URL` of the guarded API, for the examples in pages")
	flags.StringArrayVar(&f.proxies, "trusted-proxies", nil, "believe the forwarded address from this `range`; repeats or takes commas")
	flags.StringVar(&config.OIDC.Issuer, "oidc-issuer", "", "offer single sign-on through the OpenID Connect provider at this `URL`")
	flags.StringVar(&config.OIDC.ClientID, "oidc-client-id", "", "this service's client `id` at the provider")
	flags.StringVar(&config.OIDC.ClientSecret, "oidc-client-secret", "", "that client's `secret`; prefer the variable, as ps shows flags")
	flags.StringArrayVar(&config.OIDC.Workspaces, "oidc-workspace", nil, "trust the provider for this `slug` besides --workspace; repeats or takes commas")
	flags.StringArrayVar(&config.OIDC.HostedDomains, "oidc-hosted-domain", nil, "admit only Google accounts that this Workspace `domain` manages; repeats or takes commas")
	flags.BoolVar(&config.OIDC.Only, "oidc-only", false, "turn passwords off; login links still work")
	asSettings(flags, "public-url", "gateway-url", "trusted-proxies", "oidc-issuer", "oidc-client-id", "oidc-client-secret", "oidc-workspace", "oidc-hosted-domain", "oidc-only")
}

// adminConfig joins the service's own settings and those that every command has.
func (a *app) adminConfig(own *adminFlags) (config admin.Config, err error) {
	config = own.config
	if config.TrustedProxies, err = parseRanges("trusted_proxies", own.proxies); err != nil {
		return config, err
	}
	config.OIDC.Workspaces = splitCommas(config.OIDC.Workspaces...)
	// A value of only commas or spaces stays, so that it is refused rather than lifting the limit.
	if domains := splitCommas(config.OIDC.HostedDomains...); len(domains) > 0 {
		config.OIDC.HostedDomains = domains
	}
	policy, err := a.policy()
	config.RedisURL, config.Prefix, config.SecretKey, config.Workspace = a.redis.URL, a.redis.Prefix, a.secretKey, a.workspace
	config.MinReplicas, config.Profile = a.redis.MinReplicas, a.profilePath
	config.AllowCIDRs, config.AllowHTTP = policy.AllowCIDRs, policy.AllowHTTP
	return config, err
}

func (a *app) runAdmin(ctx context.Context, service *serviceFlags, own *adminFlags) error {
	config, err := a.adminConfig(own)
	if err != nil {
		return err
	}
	if config.Logger, err = service.logger(a); err != nil {
		return err
	}
	listener, err := service.listener()
	if err != nil {
		return err
	}
	defer listener.Close()
	config.PublicURL = cmp.Or(config.PublicURL, localURL(listener.Addr()))
	heap.RaiseFloor()
	s, err := admin.New(config)
	if err != nil {
		return err
	}
	config.Logger.Info("serving the admin pages and API", "address", listener.Addr().String(), "url", config.PublicURL, "version", version())
	return errors.Join(httpserve.While(ctx, listener, s.Handler(), config.Logger, s.Run), s.Close())
}

// localURL is how a browser on this machine reaches a listener.
func localURL(addr net.Addr) string {
	if at, err := netip.ParseAddrPort(addr.String()); err == nil && at.Addr().IsUnspecified() {
		return "http://" + netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), at.Port()).String()
	}
	return "http://" + addr.String()
}

func (a *app) ownerLoginLink() *cobra.Command {
	var publicURL string
	cmd := &cobra.Command{
		Use: "login-link ID", Short: "Print a link that signs an admin in, once, within 15 minutes",
		Long: `Print a link that signs an admin in to the admin pages, once, within 15 minutes.
It is how the first admin gets in, and how a password is reset.`,
		Example: `  gatepost owner login-link 7`,
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
			link, err := signin.NewService(ws.DB, a.profile).LoginLink(ctx, ws.by, args[0], publicURL)
			if err != nil {
				return err
			}
			return a.answer(map[string]string{"url": link}, "%s", link)
		}),
	}
	cmd.Flags().StringVar(&publicURL, "public-url", "", "the admin service's `URL` (default: the one that it last started with)")
	asSettings(cmd.Flags(), "public-url")
	return cmd
}
