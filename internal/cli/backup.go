package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"gatepost/internal/backup"
)

// fileArgument returns the one optional file; "-" is a standard stream.
func fileArgument(args []string) string { return append(args, "-")[0] }

func completeFiles(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

func describeCounts(n backup.Counts) string {
	return fmt.Sprintf("owners: %d, tokens: %d, subscriptions: %d, audit entries: %d", n.Owners, n.Tokens, n.Subscriptions, n.AuditEntries)
}

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use: "backup [FILE]", Short: "Save the owners, tokens, subscriptions and audit logs of every workspace",
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: completeFiles,
		Long: `Save the stored profile and the owners, tokens, subscriptions and audit logs of every workspace, to FILE or to standard output.
Signing secrets stay encrypted, so keep GATEPOST_SECRET_KEY too, somewhere else.`,
		Example: "  gatepost backup gatepost.jsonl\n  gatepost backup | gzip > gatepost.jsonl.gz",
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) (err error) {
			var counts backup.Counts
			write := func(w io.Writer) error {
				counts, err = backup.Write(ctx, ws.DB, ws.by, w)
				return err
			}
			path := fileArgument(args)
			if path == "-" {
				return write(a.Stdout)
			}
			err = replaceFile(path, func(temp *os.File) error {
				if err := write(temp); err != nil || counts != (backup.Counts{}) {
					return err
				}
				return a.keepLargerBackup(ws, temp, path)
			})
			if err != nil {
				return err
			}
			return a.answer(counts, "Saved to %s (%s).", path, describeCounts(counts))
		}),
	}
}

// keepLargerBackup stops an empty backup from replacing one with data. A wrong URL or prefix
// gives an empty one, and so does a Redis that has lost its data, when the file is needed most.
func (a *app) keepLargerBackup(ws *workspace, empty *os.File, path string) error {
	written, err := empty.Stat()
	if err != nil {
		return err
	}
	const fraction = 10 // two empty backups can differ by this many bytes, because a time stamp has up to nine decimals
	if earlier, err := os.Stat(path); err == nil && earlier.Size() > written.Size()+fraction {
		return fmt.Errorf("the Redis at %s has no data under the prefix %s, so %s was left as it is; check --redis-url and --prefix, or name another file",
			ws.DB.Addr(), a.redis.Prefix, path)
	}
	return nil
}

// replaceFile writes a file that only its owner can read, and leaves an earlier
// one in place unless the new one is whole.
func replaceFile(path string, write func(*os.File) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; give - to write to standard output", path)
	}
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(write(temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

func (a *app) restoreCommand() *cobra.Command {
	return &cobra.Command{
		Use: "restore [FILE]", Short: "Load a backup into an empty Redis",
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: completeFiles,
		Long: `Load a backup, from FILE or from standard input, into an empty Redis. The whole file is checked first.
A token that was revoked after the backup was made works again: revoke it anew.`,
		Example: "  gatepost restore gatepost.jsonl\n  gunzip -c gatepost.jsonl.gz | gatepost restore",
		RunE: a.keyed(func(ctx context.Context, ws *workspace, args []string) error {
			file, err := a.openTwiceReadable(fileArgument(args))
			if err != nil {
				return err
			}
			defer file.Close()
			counts, err := backup.Restore(ctx, ws.DB, ws.by, file, ws.Webhooks.Keys)
			if err != nil {
				return err
			}
			a.noteRestoredProfile(ctx, ws.DB)
			return a.answer(counts, "Restored (%s).", describeCounts(counts))
		}),
	}
}

// openTwiceReadable opens a file, or copies standard input to one without a name.
func (a *app) openTwiceReadable(path string) (*os.File, error) {
	if path != "-" {
		return os.Open(path)
	}
	temp, err := os.CreateTemp("", "gatepost-*")
	if err != nil {
		return nil, err
	}
	removeErr := os.Remove(temp.Name())
	_, copyErr := io.Copy(temp, a.Stdin)
	_, seekErr := temp.Seek(0, io.SeekStart)
	if err := errors.Join(removeErr, copyErr, seekErr); err != nil {
		return nil, errors.Join(err, temp.Close())
	}
	return temp, nil
}

func (a *app) rekeyCommand() *cobra.Command {
	return &cobra.Command{
		Use: "rekey", Short: "Encrypt every signing secret with a new secret key", Args: arguments,
		Long: `Encrypt every signing secret with the first key in GATEPOST_SECRET_KEY. Without downtime:
  1. Give every relay and admin service GATEPOST_SECRET_KEY=NEW,OLD and restart them one by one.
  2. Run this command with the same value.
  3. Give them GATEPOST_SECRET_KEY=NEW.
The signing secrets themselves do not change, so receivers notice nothing.`,
		Example: `  GATEPOST_SECRET_KEY="$NEW,$OLD" gatepost rekey`,
		RunE: a.keyed(func(ctx context.Context, ws *workspace, _ []string) error {
			n, err := ws.Webhooks.Rekey(ctx, ws.by)
			if err != nil {
				return err
			}
			return a.answer(map[string]int{"subscriptions": n}, "The first key now encrypts every secret (subscriptions: %d). Only earlier backups still need the old one.", n)
		}),
	}
}
