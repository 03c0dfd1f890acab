package web

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"gatepost/admin/internal/backend"
	"gatepost/internal/base/field"
	"gatepost/internal/base/listing"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

type deliveriesPage struct {
	Relay relayBanner
	// Find is the form that takes an id, and Filter is the one above the list.
	Find, Filter *form
	Outcomes     []message.Outcome
	// Names has the subscriptions' names by their ids, and Subscriptions has the ids by name.
	Names         map[string]string
	Subscriptions []string
	Attempts      []attemptRow
	Pager         pager
}

// Filtered reports whether the list is narrowed in any way.
func (p deliveriesPage) Filtered() bool {
	return p.Filter.Uses("subscription", "outcome", "event", "since", "until")
}

// StoppedEarly reports whether the search ended before the page was full.
func (p deliveriesPage) StoppedEarly() bool { return p.Pager.Next != "" && len(p.Attempts) < pageSize }

func showDeliveries(v *visit) (err error) {
	query := v.r.URL.Query()
	p := deliveriesPage{Find: newForm("find", query), Filter: newForm("filter", query), Outcomes: message.Outcomes()}
	if id := v.query("delivery_id"); id != "" {
		d, err := v.Webhooks.Delivery(v.ctx, v.by, v.query("subscription"), id)
		if err == nil {
			return v.redirect(deliveryPath(&d.Latest().Delivery, ""))
		}
		if p.Find, err = refusedQuery(v, "find", err); err != nil {
			return err
		}
	}
	if p.Names, err = v.Webhooks.SubscriptionNames(v.ctx, v.by); err != nil {
		return err
	}
	p.Subscriptions = slices.SortedFunc(maps.Keys(p.Names), func(a, b string) int {
		return cmp.Or(cmp.Compare(strings.ToLower(p.Names[a]), strings.ToLower(p.Names[b])), cmp.Compare(a, b))
	})
	found, err := searchAttempts(v)
	if err != nil {
		if p.Filter, err = refusedQuery(v, "filter", err); err != nil {
			return err
		}
	}
	p.Attempts, p.Pager = attemptRows(found.Items), v.pager(deliveriesPath, found.Next)
	if p.Relay, err = newRelayBanner(v); err != nil {
		return err
	}
	return render(v, max(p.Find.status, p.Filter.status), "deliveries", "Deliveries", p)
}

// refusedQuery is visit.rejected for a form that is sent in the address. It passes on an
// error that the admin cannot fix in the form.
func refusedQuery(v *visit, id string, err error) (*form, error) {
	if backend.HTTPStatus(err) >= http.StatusInternalServerError {
		return nil, err
	}
	f := v.rejected(id, err)
	f.values, f.Problem = v.r.URL.Query(), cmp.Or(f.Problem, f.errors["cursor"])
	return f, nil
}

func searchAttempts(v *visit) (found listing.Page[queue.LoggedAttempt], err error) {
	q := queue.AttemptQuery{Paging: v.paging(), Outcome: message.Outcome(v.query("outcome")), Event: v.query("event"), WithoutBodies: true}
	since, sinceErr := parseMinute("since", v.query("since"), 0)
	until, untilErr := parseMinute("until", v.query("until"), time.Minute-time.Millisecond)
	if !until.IsZero() && until.Before(since) {
		untilErr = field.Errorf("until", "is before the start; swap the two times")
	}
	if err := errors.Join(sinceErr, untilErr); err != nil {
		return found, err
	}
	q.Since, q.Until = since, until
	if id := v.query("subscription"); id != "" {
		return v.Webhooks.Attempts(v.ctx, v.by, id, q)
	}
	return v.Webhooks.SearchAttempts(v.ctx, v.by, q)
}

// parseMinute reads a datetime-local field as a UTC time within that minute. Blank gives zero.
func parseMinute(name, text string, intoMinute time.Duration) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	minute, err := time.Parse(localMinute, text)
	if err != nil {
		return time.Time{}, field.Errorf(name, "is not a date and a time, such as 2026-06-07T10:15")
	}
	return minute.Add(intoMinute), nil
}
