package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/httpserve"
	"gatepost/internal/cli/listen"
)

const (
	webhookSecretVariable = "GATEPOST_WEBHOOK_SECRET"
	maxListenSecrets      = 8
	maxListenStdin        = 64 << 10
)

type listenFlags struct {
	service      serviceFlags
	secrets      []string
	secretStdin  bool
	subscription string
	status       int
}

func (a *app) listenCommand() *cobra.Command {
	var f listenFlags
	cmd := &cobra.Command{
		Use: "listen", Short: "Receive webhooks locally and explain their signatures", Args: arguments,
		Long: `Print each delivery that arrives, whether its two signatures are valid and, if not, the likely reason.
The secret comes from the flags, or else from ` + webhookSecretVariable + `. Only --subscription needs Redis.`,
		Example: `  gatepost listen --subscription sub_…
  gatepost listen --secret-stdin --status 503 --json < secret.txt`,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.runListen(cmd, &f) },
	}
	flags := cmd.Flags()
	// Not a setting: GATEPOST_LISTEN would be the address of a relay in the same shell.
	flags.StringVar(&f.service.listen, "listen", "127.0.0.1:9000", "the `address` to receive on")
	flags.StringArrayVar(&f.secrets, "secret", nil, "a signing `secret`; repeats. Prefer $"+webhookSecretVariable+", as ps shows flags")
	flags.BoolVar(&f.secretStdin, "secret-stdin", false, "read signing secrets from standard input, one a line")
	flags.StringVar(&f.subscription, "subscription", "", "use the secret of the subscription with this `ID`; the audit log records it")
	flags.IntVar(&f.status, "status", http.StatusOK, "the HTTP `status` to answer every delivery with")
	return cmd
}

func (a *app) runListen(cmd *cobra.Command, f *listenFlags) error {
	if f.status < 200 || f.status > 599 {
		return field.Errorf("status", "%d is not from 200 to 599", f.status)
	}
	secrets, err := a.listenSecrets(cmd, f)
	if err != nil {
		return err
	}
	if f.subscription == "" { // otherwise the profile has come with the secret
		if err := a.chooseProfileWithoutRedis(cmd.Context()); err != nil {
			return err
		}
	}
	listener, err := f.service.listener()
	if err != nil {
		return err
	}
	a.introduceListener(listener.Addr(), f, len(secrets))

	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	failed := make(chan error, 1)
	receiver := &listen.Receiver{Secrets: secrets, HeaderPrefix: a.profile.HeaderPrefix, Status: f.status, Report: func(d listen.Delivery) {
		if err := a.printReceived(d); err != nil && ctx.Err() == nil {
			failed <- err
			stop()
		}
	}}
	err = httpserve.Serve(ctx, listener, receiver, slog.New(slog.NewTextHandler(a.Stderr, nil)))
	select {
	case printErr := <-failed:
		return errors.Join(err, printErr)
	default:
		return err
	}
}

// listenSecrets trims nothing but line ends on standard input: stray white
// space is one of the mistakes that the user is here to find.
func (a *app) listenSecrets(cmd *cobra.Command, f *listenFlags) ([]string, error) {
	secrets := f.secrets
	if f.secretStdin {
		text, err := io.ReadAll(io.LimitReader(a.Stdin, maxListenStdin+1))
		if err != nil {
			return nil, field.Errorf("secret_stdin", "%v", err)
		}
		if len(text) > maxListenStdin || len(bytes.TrimSpace(text)) == 0 {
			return nil, field.Errorf("secret_stdin", "standard input must hold one secret a line, in at most %d KiB", maxListenStdin>>10)
		}
		secrets = append(secrets, strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })...)
	}
	if f.subscription != "" {
		reveal := a.keyed(func(ctx context.Context, ws *workspace, _ []string) error {
			secret, err := ws.Webhooks.RevealSecret(ctx, ws.by, f.subscription)
			secrets = append(secrets, secret)
			return err
		})
		if err := reveal(cmd, nil); err != nil {
			return nil, err
		}
	}
	if secret := a.Getenv(webhookSecretVariable); len(secrets) == 0 && secret != "" {
		secrets = []string{secret}
	}
	if len(secrets) > maxListenSecrets {
		return nil, field.Errorf("secret", "%d secrets were given; the limit is %d", len(secrets), maxListenSecrets)
	}
	return secrets, nil
}

// introduceListener says how to get a delivery to this address.
func (a *app) introduceListener(addr net.Addr, f *listenFlags, secrets int) {
	at, _ := netip.ParseAddrPort(addr.String()) // a TCP listener's always parses
	if at.Addr().IsUnspecified() {
		at = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), at.Port())
	}
	allow := fmt.Sprintf("--allow-http --allow-cidr %s", netip.PrefixFrom(at.Addr(), at.Addr().BitLen()))
	a.note("Listening on %s and answering %d. If no subscription and relay on this machine send to it yet, run:", addr, f.status)
	if f.subscription != "" {
		a.note("  gatepost webhook edit %s --url http://%s/ %s   # unless it points here already", f.subscription, at, allow)
	} else {
		own := ""
		if secrets > 0 {
			own = " --secret-stdin   # give it the same secret"
		}
		a.note("  gatepost webhook add --name Local --url http://%s/ --event '*' %s%s", at, allow, own)
	}
	a.note("  gatepost relay %s", allow)
	a.note("  gatepost webhook test %s", cmp.Or(f.subscription, "ID"))
	if secrets == 0 {
		a.note("No secret was given, so signatures are not checked. Set %s, or use --secret-stdin or --subscription.", webhookSecretVariable)
	}
}

func (a *app) printReceived(d listen.Delivery) error {
	var out bytes.Buffer
	if a.json {
		text, err := encodeJSON(d, "")
		if err != nil {
			return err
		}
		if err := json.Compact(&out, []byte(text)); err != nil {
			return err
		}
	} else {
		line := func(format string, args ...any) { out.WriteString(safe(fmt.Sprintf(format, args...)) + "\n") }
		line("%s  %s  %s  %s  answered %d", stamp(d.At), cmp.Or(d.Event, "-"), cmp.Or(d.ID, "-"), d.Path, d.Status)
		for _, check := range d.Signatures {
			verdict := string(check.Result)
			if check.Result == listen.Holds {
				verdict = "is valid"
			}
			line("  %s %s", check.Header, strings.TrimSuffix(verdict+": "+check.Reason, ": "))
		}
		if d.Error != "" {
			line("  turned away: %s", d.Error)
		} else {
			line("  body: %s", d.Body)
		}
	}
	_, err := fmt.Fprintln(a.Stdout, out.String())
	return err
}
