package relay

import (
	"strings"

	"gatepost/internal/base/ids"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

// maxTopics bounds the router's memory, as publishers choose the names.
const maxTopics = 10_000

type topic struct{ workspace, event string }

// router decides where entries go under one snapshot. It is not safe for
// concurrent use.
type router struct {
	snapshot *snapshot
	matches  map[topic][]string
}

func newRouter(s *snapshot) *router { return &router{snapshot: s, matches: map[topic][]string{}} }

func (r *router) route(entry queue.Entry) queue.Routed {
	event, err := entry.Fields.Check(entry.PublishedAt)
	if err != nil {
		return queue.Routed{Entry: entry, Reason: strings.ReplaceAll(err.Error(), "\n", "; ")}
	}
	subscribers := r.subscribers(topic{event.Workspace, event.Name})
	if len(subscribers) == 0 {
		return queue.Routed{Entry: entry, Note: leaverNote(&entry)}
	}
	routed := queue.Routed{Entry: entry, Note: leaverNote(&entry), Body: event.Envelope(), Targets: make([]queue.Target, len(subscribers))}
	for i, id := range subscribers {
		routed.Targets[i] = queue.Target{SubscriptionID: id, DeliveryID: ids.New(message.DeliveryIDPrefix)}
	}
	return routed
}

func (r *router) subscribers(of topic) []string {
	found, known := r.matches[of]
	if known {
		return found
	}
	for _, t := range r.snapshot.byWorkspace[of.workspace] {
		if t.Wants(of.event) {
			found = append(found, t.ID)
		}
	}
	if len(r.matches) >= maxTopics {
		clear(r.matches)
	}
	r.matches[of] = found
	return found
}
