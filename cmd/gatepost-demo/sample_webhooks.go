package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"gatepost/internal/base/listing"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

const (
	sampleReceiversPath = "/sample-receivers/"
	// Of sampleEvents, every fourth goes to the finance system.
	sampleEvents, sampleAttempts = 24, 30
)

// sampleReceivers has a helpdesk that always answers, and a finance system that is down for its
// first few deliveries. So the pages have failures to show, and recovering them works.
type sampleReceivers struct{ toFinance atomic.Int64 }

func (s *sampleReceivers) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasSuffix(r.URL.Path, "/finance") && s.toFinance.Add(1) <= sampleAttempts-sampleEvents {
		http.Error(w, "The ledger is closed for maintenance.", http.StatusServiceUnavailable)
	}
}

// addSampleWebhooks fills the pages on webhooks with real deliveries. They are made by a relay
// of their own, whose warnings stay out of the terminal.
func (d *demo) addSampleWebhooks(ctx context.Context, baseURL string) error {
	for _, sub := range []struct {
		name, path, events string
		paused             bool
	}{
		{"Helpdesk", "helpdesk", "hardware.updated software.assigned", false},
		{"Finance system", "finance", "software.assigned", false},
		{"Chat notifications", "chat", "software.assigned", true},
	} {
		in := webhooks.Patch{Name: &sub.name, URL: new(baseURL + sampleReceiversPath + sub.path), Events: new(strings.Fields(sub.events))}
		saved, err := d.webhooks.AddSubscription(ctx, demoAdmin, in, nil)
		if err == nil && sub.paused {
			_, err = d.webhooks.EditSubscription(ctx, demoAdmin, saved.ID, webhooks.Patch{Paused: new(true)})
		}
		if err != nil {
			return err
		}
	}
	if err := d.publishSamples(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return d.withCaddy(ctx, quietRelay, func() error { return d.awaitSampleAttempts(ctx) })
}

func (d *demo) publishSamples(ctx context.Context) error {
	// An app can publish what the service would refuse, and a relay then sets it aside.
	if _, err := queue.New(d.db).Publish(ctx, message.Published{Event: "hardware.updated", Data: "{'hardware_id': 412}"}, ""); err != nil {
		return err
	}
	for i := range sampleEvents {
		event := message.Published{Event: "hardware.updated", Data: fmt.Sprintf(`{"hardware_id":%d,"changes":{"status":["in_stock","in_use"]}}`, 400+i)}
		if i%4 == 3 {
			event = message.Published{Event: "software.assigned", Data: fmt.Sprintf(`{"software_id":%d,"user_id":87,"seat_price":12.50}`, i)}
		}
		if _, err := d.webhooks.Publish(ctx, operator, event); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) awaitSampleAttempts(ctx context.Context) error {
	for ; ; time.Sleep(20 * time.Millisecond) {
		found, err := d.webhooks.Subscriptions(ctx, operator, listing.Paging{})
		var attempts int64
		for _, sub := range found.Items {
			attempts += sub.Status.Total
		}
		if err != nil || attempts >= sampleAttempts {
			return err
		}
	}
}
