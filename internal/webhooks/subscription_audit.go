package webhooks

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/field"
)

// describePolicy lists the settings that are not the default, and no secret.
func describePolicy(sub *Subscription) string {
	var settings []string
	add := func(set bool, text string) {
		if set {
			settings = append(settings, text)
		}
	}
	add(len(sub.Retry) > 0, "retry "+sub.Retry.String())
	add(sub.Ordered, "ordered")
	add(sub.MaxInFlight > 0, fmt.Sprintf("%d in flight", sub.MaxInFlight))
	add(!sub.RateLimit.IsZero(), "at most "+sub.RateLimit.String())
	add(sub.PauseAfter > 0, "pause after "+field.FormatDuration(sub.PauseAfter))
	add(len(sub.HeaderNames) > 0, "headers "+strings.Join(sub.HeaderNames, " "))
	return cmp.Or(strings.Join(settings, ", "), "default settings")
}

func describeSubscriptionEdit(old, updated *Subscription) (audit.Action, string) {
	newURL := origin(updated.URL)
	if old.URL != updated.URL && origin(old.URL) == newURL {
		newURL = "another path there"
	}
	detail := audit.Differences(updated.Name,
		[3]string{"name", old.Name, updated.Name},
		[3]string{"url", origin(old.URL), newURL},
		[3]string{"events", strings.Join(old.Events, ", "), strings.Join(updated.Events, ", ")},
		[3]string{"settings", describePolicy(old), describePolicy(updated)},
	)
	if old.SealedHeaders != updated.SealedHeaders {
		detail += "; headers replaced"
	}
	switch {
	case old.SealedSecret != updated.SealedSecret && updated.SealedPrevious == "":
		return audit.SecretRotated, detail + "; the old secret ended at once"
	case old.SealedSecret != updated.SealedSecret:
		return audit.SecretRotated, detail + "; the old secret ends " + updated.PreviousUntil.Format(time.RFC3339)
	case old.Paused == updated.Paused:
		return audit.WebhookUpdated, detail
	case updated.Paused:
		return audit.WebhookPaused, detail
	default:
		return audit.WebhookResumed, detail
	}
}

// origin leaves out the path and the query, where receivers often put a secret.
func origin(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil {
		return "(no URL)"
	}
	return u.Scheme + "://" + u.Host
}
