package web

import (
	"errors"
	"net/http"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/field"
)

type auditPage struct {
	Filter   *form
	Filtered bool
	Actions  []audit.Action
	Entries  []audit.Entry
	Pager    pager
	// Export is the address of the export with these filters, up to its format.
	Export string
}

func showAudit(v *visit) error {
	query, err := auditQuery(v)
	if err != nil {
		return err
	}
	filters := v.r.URL.Query()
	filters.Del("cursor")
	p := auditPage{
		Filter: newForm("filter", filters), Filtered: query != audit.Query{}, Actions: audit.Actions(),
		Export: "/admin/audit/export?" + filters.Encode() + "&format=",
	}
	query.Paging = v.paging()
	found, err := v.Audit.List(v.ctx, v.by, query)
	if err != nil {
		return err
	}
	p.Entries, p.Pager = found.Items, v.pager(v.r.URL.Path, found.Next)
	return render(v, http.StatusOK, "audit", "Audit log", p)
}

func auditQuery(v *visit) (audit.Query, error) {
	q := audit.Query{Action: v.query("action"), Actor: v.query("actor"), Target: v.query("target")}
	var sinceErr, untilErr error
	q.Since, sinceErr = queryDay(v, "since")
	if q.Until, untilErr = queryDay(v, "until"); !q.Until.IsZero() {
		q.Until = q.Until.Add(24*time.Hour - time.Millisecond)
	}
	return q, errors.Join(sinceErr, untilErr)
}

func queryDay(v *visit, name string) (time.Time, error) {
	text := v.query(name)
	day, err := time.Parse(time.DateOnly, text)
	if err != nil && text != "" {
		return day, field.Errorf(name, "%s is not a date such as 2026-06-07", field.Quote(text))
	}
	return day, nil
}
