package doctor

import (
	"fmt"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/queue"
)

func TestWebhookFormatAndMissingBudget(t *testing.T) {
	for name, c := range map[string]struct {
		maxMemory  string
		keys       map[string]string
		want, says string
	}{
		"new store":      {"64mb", nil, "", "no webhook data yet"},
		"pending":        {"64mb", map[string]string{"key-id": "a"}, "webhook_format warning", "docs/upgrading.md"},
		"unfinished":     {"64mb", map[string]string{"webhooks:format": "1 to 2"}, "webhook_format warning", "not finished"},
		"upgraded":       {"64mb", map[string]string{"webhooks:format": "2", "key-id": "a"}, "", "has format 2"},
		"later format":   {"64mb", map[string]string{"webhooks:format": "3"}, "webhook_format failure", "upgrade Gatepost"},
		"no limit":       {"0", nil, "storage warning", "--max-storage-bytes"},
		"budget by flag": {"0", map[string]string{"webhooks:budget": "4194304"}, "", "budget of 4.0 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			server := testenv.Redis(t, "--maxmemory", c.maxMemory)
			for key, value := range c.keys {
				testenv.Must(server.Client().Set(t.Context(), "{gatepost}:"+key, value, 0).Result())
			}
			report := Report{OK: !strings.Contains(c.want, "failure"), Findings: checkStorage(t.Context(), open(t, server.URL()))}
			if got := trouble(t, report); got != c.want || !strings.Contains(fmt.Sprint(report), c.says) {
				t.Errorf("found %q, want %q with %q: %+v", got, c.want, c.says, report)
			}
		})
	}
}

func TestAFullBudget(t *testing.T) {
	for name, c := range map[string]struct {
		status     queue.Status
		want, says string
	}{
		"of logs":     {queue.Status{Bytes: queue.Bytes{Waiting: 5, Log: 90}}, "", "no delivery has been given up"},
		"undelivered": {queue.Status{Bytes: queue.Bytes{Waiting: 30, Recoverable: 30, Log: 35}}, "storage warning", "sub_1 in workspace acme"},
		"losing":      {queue.Status{GivenUp: 7, Recoverable: 1, Bytes: queue.Bytes{Recoverable: 95}}, "storage warning, given_up warning", "7 of sub_1"},
		"fixed":       {queue.Status{GivenUp: 7, Bytes: queue.Bytes{Log: 95}}, "", "7 in all"},
	} {
		storage := queue.Storage{Bytes: 95, Budget: 100, Workspaces: map[string]queue.WorkspaceStorage{
			"acme": {Bytes: 95, GivenUp: map[queue.Reason]int64{queue.ReasonSpace: c.status.GivenUp}},
		}}
		holdings := []queue.Holding{{Subscription: "sub_1", Workspace: "acme", Status: c.status}}
		report := Report{OK: true, Findings: []Finding{checkBudget(storage, holdings), checkGivenUp(storage, holdings)}}
		if got := trouble(t, report); got != c.want || !strings.Contains(fmt.Sprint(report), c.says) {
			t.Errorf("%s: found %q, want %q with %q: %+v", name, got, c.want, c.says, report)
		}
	}
}
