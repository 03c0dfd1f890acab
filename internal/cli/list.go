package cli

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/listing"
)

// logRows is how much of a log a table shows unless --limit says otherwise.
const logRows = 50

const noMatch = "Nothing matches these filters."

var errEnough = errors.New("the limit is reached")

// list prints stored records of type T through their view V.
type list[T, V any] struct {
	fetch   func(listing.Paging) (listing.Page[T], error)
	view    func(T) V
	columns []string
	row     func(V) []string
	// empty is said when there is no record; filtered replaces it with noMatch.
	empty    string
	filtered bool
	// isLog marks a list that is too long to show whole in a table.
	isLog bool
}

func addLimitFlag(cmd *cobra.Command) {
	cmd.Flags().Uint("limit", 0, "print at most `N` records; 0 is all")
}

func (l list[T, V]) print(a *app, cmd *cobra.Command) error {
	limit, err := cmd.Flags().GetUint("limit")
	if err != nil {
		return err
	}
	if a.json {
		return l.printJSON(a, limit)
	}
	if l.isLog && !cmd.Flags().Changed("limit") {
		limit = logRows
	}
	rows := [][]string{l.columns}
	more, err := l.each(limit, func(v V) error {
		rows = append(rows, l.row(v))
		return nil
	})
	switch {
	case err != nil:
	case len(rows) > 1:
		err = a.table(rows)
	case l.filtered:
		a.note(noMatch)
	default:
		a.note("%s", l.empty)
	}
	if more && l.isLog {
		a.note("Showing the newest %d; --limit 0 shows all.", limit)
	}
	return err
}

// printJSON streams an array. After an error the array stays open, so that no
// script takes part of a list for all of it.
func (l list[T, V]) printJSON(a *app, limit uint) error {
	out := bufio.NewWriter(a.Stdout)
	separator, end := "[", "[]\n"
	_, err := l.each(limit, func(v V) error {
		text, err := encodeJSON(v, "  ")
		if err == nil {
			_, err = fmt.Fprintf(out, "%s\n  %s", separator, text)
		}
		separator, end = ",", "\n]\n"
		return err
	})
	if err != nil {
		return err
	}
	_, _ = out.WriteString(end) // Flush reports the error
	return out.Flush()
}

// each visits up to limit records, or all for zero, and says if there are more.
func (l list[T, V]) each(limit uint, visit func(V) error) (more bool, err error) {
	var seen uint
	err = listing.Each(func(paging listing.Paging) (listing.Page[T], error) {
		if limit > 0 && limit-seen < listing.MaxPageSize {
			paging.Limit = int(limit-seen) + 1
		}
		return l.fetch(paging)
	}, func(record T) error {
		if limit > 0 && seen == limit {
			return errEnough
		}
		seen++
		return visit(l.view(record))
	})
	if errors.Is(err, errEnough) {
		return true, nil
	}
	return false, err
}

// periodFlags are --since and --until as typed.
type periodFlags struct{ since, until string }

func (p *periodFlags) addSince(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.since, "since", "", "from this `time`: a UTC date, an RFC 3339 time or an age such as 24h")
}

func (p *periodFlags) add(cmd *cobra.Command) {
	p.addSince(cmd)
	cmd.Flags().StringVar(&p.until, "until", "", "up to this `time`; a date includes its whole day")
}

func (p *periodFlags) parse() (listing.Period, error) {
	since, sinceErr := parseMoment("since", p.since, 0)
	until, untilErr := parseMoment("until", p.until, 24*time.Hour-time.Millisecond)
	if !until.IsZero() && until.Before(since) {
		untilErr = field.Errorf("until", "%s is before --since; swap them", field.Quote(p.until))
	}
	return listing.Period{Since: since, Until: until}, errors.Join(sinceErr, untilErr)
}

func parseMoment(name, text string, intoDay time.Duration) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.Add(intoDay), nil
	}
	if age, err := field.Duration(name, text, 0, math.MaxInt64); err == nil {
		return time.Now().Add(-age), nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return at, field.Errorf(name, "%s is not a date (2026-06-07), a time (2026-06-07T10:15:30Z) or an age (24h)", field.Quote(text))
	}
	return at, nil
}
