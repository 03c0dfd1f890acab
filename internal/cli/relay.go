package cli

import (
	"context"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/heap"
	"gatepost/internal/base/httpserve"
	"gatepost/relay"
)

// DefaultRelayAddr is where a relay serves its metrics and probes unless it is told otherwise.
const DefaultRelayAddr = "127.0.0.1:9464"

func (a *app) relayCommand() *cobra.Command {
	var service serviceFlags
	var config relay.Config
	cmd := &cobra.Command{
		Use: "relay", Short: "Deliver published events as signed webhooks", Args: arguments,
		Long: `Deliver the events of every workspace as signed webhooks. It needs GATEPOST_SECRET_KEY.
Any number of relays share the work. On SIGINT or SIGTERM a relay finishes its attempts and exits.`,
		Example: `  gatepost relay
  gatepost relay --listen :9464 --log-format json --allow-cidr 10.20.0.0/16`,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.runRelay(cmd.Context(), &service, config) },
	}
	service.add(cmd, DefaultRelayAddr, "/metrics, /healthz and /readyz")
	addRelayFlags(cmd, &config)
	return cmd
}

func addRelayFlags(cmd *cobra.Command, config *relay.Config) {
	flags := cmd.Flags()
	flags.Int64Var(&config.MaxStorageBytes, "max-storage-bytes", 0, "the most `bytes` of Redis memory for all webhook data (default: what leaves a quarter of maxmemory free)")
	flags.Int64Var(&config.MaxBacklog, "max-backlog", relay.DefaultMaxBacklog, "the most `deliveries` that may wait for one subscription")
	flags.Int64Var(&config.MaxBacklogBytes, "max-backlog-bytes", relay.DefaultMaxBacklogBytes, "the most `bytes` that may wait for one subscription")
	flags.Int64Var(&config.LogSize, "log-size", relay.DefaultLogSize, "how many `attempts` each delivery log keeps")
	flags.DurationVar(&config.LogRetention, "log-retention", relay.DefaultLogRetention, "how long a delivery log keeps an attempt")
	flags.BoolVar(&config.Offboard, "offboard", false, "deactivate the owner that a user.offboarded event names in data.user_id")
	flags.StringVar(&config.CAFile, "ca-file", "", "a PEM `file` of certificates to trust besides the system's")
	flags.StringVar(&config.ProxyURL, "proxy-url", "", "send through the CONNECT proxy at this `URL`, which then checks where names lead; with a password, prefer the variable")
	completeFlag(cmd, "ca-file", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
	asSettings(flags, "ca-file", "proxy-url", "offboard", "max-storage-bytes", "max-backlog", "max-backlog-bytes", "log-size", "log-retention")
}

// completeRelayConfig adds the settings that every command has.
func (a *app) completeRelayConfig(config *relay.Config) error {
	if err := checkRelayLimits(*config); err != nil {
		return err
	}
	policy, err := a.policy()
	if err != nil {
		return err
	}
	config.RedisURL, config.Prefix, config.SecretKey = a.redis.URL, a.redis.Prefix, a.secretKey
	config.AllowCIDRs, config.AllowHTTP = policy.AllowCIDRs, policy.AllowHTTP
	config.Profile = a.profilePath
	return nil
}

func (a *app) runRelay(ctx context.Context, service *serviceFlags, config relay.Config) (err error) {
	if err := a.completeRelayConfig(&config); err != nil {
		return err
	}
	if config.Logger, err = service.logger(a); err != nil {
		return err
	}
	heap.RaiseFloor()
	r, err := relay.New(config)
	if err != nil {
		return err
	}
	listener, err := service.listener()
	if err != nil {
		return err
	}
	config.Logger.Info("serving metrics and probes", "address", listener.Addr().String(), "version", version())
	return httpserve.While(ctx, listener, r.Handler(), config.Logger, r.Run)
}

// checkRelayLimits refuses zero, which a user may mean as "none" or as "no
// limit" and the relay would read as its default.
func checkRelayLimits(config relay.Config) error {
	for name, value := range map[string]int64{
		"max_backlog": config.MaxBacklog, "max_backlog_bytes": config.MaxBacklogBytes,
		"log_size": config.LogSize, "log_retention": int64(config.LogRetention),
	} {
		if value <= 0 {
			return field.Errorf(name, "must be above zero; leave it out for the default")
		}
	}
	return nil
}
