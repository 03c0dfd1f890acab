package cli

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/egress"
)

// envAnnotation holds the variable of a flag that is a setting. The inputs of
// one record have none, so that a stray variable cannot end up in a token.
const envAnnotation = "gatepost_env"

// settings are the flags that every command has.
type settings struct {
	redis      redisdb.Config
	workspace  string
	secretKey  string
	allowCIDRs []string
	allowHTTP  bool

	profilePath string
}

func (s *settings) addConnectionFlags(flags *pflag.FlagSet) {
	flags.StringVar(&s.redis.URL, "redis-url", redisdb.DefaultURL, "the `URL` of Redis")
	flags.StringVar(&s.redis.Prefix, "prefix", redisdb.DefaultPrefix, "the `name` in the braces of every Redis key")
	flags.IntVar(&s.redis.MinReplicas, "min-replicas", 0, "report a change as done only once this `number` of Redis replicas have it")
	flags.StringVar(&s.workspace, "workspace", field.DefaultWorkspace, "the `slug` of the workspace to work in")
	flags.StringVar(&s.secretKey, "secret-key", "", "the `key` from keygen; prefer the variable, as ps shows flags")
	flags.StringArrayVar(&s.allowCIDRs, "allow-cidr", nil, "let webhooks reach this non-public `range`; repeats")
	flags.BoolVar(&s.allowHTTP, "allow-http", false, "let webhooks use plain HTTP")
	flags.StringVar(&s.profilePath, "profile", "", "the JSON `file` with the app's prefixes, roles, abilities and events")
	asSettings(flags, "profile", "redis-url", "prefix", "min-replicas", "workspace", "secret-key", "allow-cidr", "allow-http")
}

// asSettings lets the named flags also come from GATEPOST_<FLAG>.
func asSettings(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		variable := "GATEPOST_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		flag := flags.Lookup(name)
		flag.Annotations = map[string][]string{envAnnotation: {variable}}
		flag.Usage += " [$" + variable + "]"
	}
}

// readEnvironment fills the settings that no flag gave. It runs after parsing,
// so that no value becomes a default that --help would print.
//
// An empty variable counts as unset. A flag with an empty value is refused: it
// is what an unset shell variable leaves, and its default may allow much more.
func (a *app) readEnvironment(cmd *cobra.Command) error {
	var errs []error
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			if hasBlank(flag.Value) {
				errs = append(errs, fmt.Errorf("--%s: is empty; give it a value or leave the flag out", flag.Name))
			}
			return
		}
		for _, variable := range flag.Annotations[envAnnotation] {
			if value := a.Getenv(variable); value != "" && flag.Value.Set(value) != nil {
				errs = append(errs, fmt.Errorf("%s: %s is not a valid %s; see `%s --help`", variable, field.Quote(value), flag.Value.Type(), cmd.CommandPath()))
			}
		}
	})
	return errors.Join(errs...)
}

// given looks up the flags that were given, such as --rate-limit for rate_limit.
func given(cmd *cobra.Command) field.Texts {
	return func(name string) *string {
		if flag := cmd.Flags().Lookup(strings.ReplaceAll(name, "_", "-")); flag.Changed {
			return new(flag.Value.String())
		}
		return nil
	}
}

func hasBlank(value pflag.Value) bool {
	list, ok := value.(pflag.SliceValue)
	if !ok {
		return strings.TrimSpace(value.String()) == ""
	}
	for _, item := range list.GetSlice() {
		if len(splitCommas(item)) == 0 {
			return true
		}
	}
	return false
}

// splitCommas flattens the values of a flag that both repeats and takes commas.
func splitCommas(values ...string) []string {
	var all []string
	for item := range strings.SplitSeq(strings.Join(values, ","), ",") {
		if item = strings.TrimSpace(item); item != "" {
			all = append(all, item)
		}
	}
	return all
}

func (s *settings) policy() (egress.Policy, error) {
	ranges, err := parseRanges("allow_cidr", s.allowCIDRs)
	return egress.Policy{AllowHTTP: s.allowHTTP, AllowCIDRs: ranges}, err
}

func parseRanges(name string, values []string) (ranges []netip.Prefix, err error) {
	for _, entry := range splitCommas(values...) {
		prefix, err := access.ParseRange(entry)
		if err != nil {
			return nil, field.Errorf(name, "%v", err)
		}
		ranges = append(ranges, prefix)
	}
	return ranges, nil
}
