package cli

import (
	"log/slog"
	"net"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
)

// serviceFlags are the settings of every command that keeps running.
type serviceFlags struct {
	listen, logFormat, logLevel string
}

func (s *serviceFlags) add(cmd *cobra.Command, defaultAddr, serves string) {
	cmd.Flags().StringVar(&s.listen, "listen", defaultAddr, "the `address` for "+serves)
	cmd.Flags().StringVar(&s.logFormat, "log-format", "text", "the log's `format`: text or json")
	cmd.Flags().StringVar(&s.logLevel, "log-level", "info", "the lowest `level` to log: debug, info, warn or error")
	asSettings(cmd.Flags(), "listen", "log-format", "log-level")
	completeFlag(cmd, "log-format", completeWords("text", "json"))
	completeFlag(cmd, "log-level", completeWords("debug", "info", "warn", "error"))
}

// logger writes to standard error. --json stands for --log-format json.
func (s *serviceFlags) logger(a *app) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(s.logLevel)) != nil {
		return nil, field.Errorf("log_level", "%s is not debug, info, warn or error", field.Quote(s.logLevel))
	}
	switch options := (&slog.HandlerOptions{Level: level}); {
	case s.logFormat != "text" && s.logFormat != "json":
		return nil, field.Errorf("log_format", "%s is not text or json", field.Quote(s.logFormat))
	case s.logFormat == "json" || a.json:
		return slog.New(slog.NewJSONHandler(a.Stderr, options)), nil
	default:
		return slog.New(slog.NewTextHandler(a.Stderr, options)), nil
	}
}

func (s *serviceFlags) listener() (net.Listener, error) {
	listener, err := net.Listen("tcp", s.listen)
	if err != nil {
		return nil, field.Errorf("listen", "%v; give a free host:port", err)
	}
	return listener, nil
}
