package relay

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/audit"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
)

func (r *rig) hire(ids ...string) {
	for _, id := range ids {
		testenv.Must(r.owners.SetOwner(r.t.Context(), operator, id, identity.OwnerPatch{Name: new("Leaver"), Email: new("leaver@example.com"), Role: new("employee")}))
	}
}

func (r *rig) leave(userID string) {
	r.publish(message.Published{Event: message.Offboarded, Data: `{"user_id": ` + userID + ` }`})
}

func (r *rig) active(id string) bool {
	return testenv.Must(r.owners.Owner(r.t.Context(), operator, id)).Active
}

func (r *rig) awaitLeavers(relay *Relay, outcome leaverOutcome, n int) {
	r.t.Helper()
	line := fmt.Sprintf("gatepost_relay_offboardings_total{outcome=%q} %d\n", outcome, n)
	testenv.Eventually(r.t, line, func() bool { return strings.Contains(get(relay, "/metrics").Body.String(), line) })
}

func TestOffboardingActsAndStillDelivers(t *testing.T) {
	const big = "123456789012345678901234567890"
	r := newRig(t, nil)
	r.cfg.Offboard = true
	hook := r.subscribe(message.Offboarded)
	r.hire("a", big, "7")
	for _, id := range []string{`"a"`, big, `"a"`, `"nobody"`, `null`, `7.0`, `[7]`, `""`, `"7 "`} {
		r.leave(id)
	}
	r.publish(message.Published{Event: message.Offboarded, Data: `{"USER_ID":7}`})
	r.publish(message.Published{Event: message.Offboarded, Workspace: "other", Data: `{"user_id":7}`})
	r.publish(message.Published{Event: "hardware.updated", Data: `{"user_id":7}`})
	relay, _ := r.start()

	r.awaitTotal(hook.ID, 10)
	for outcome, n := range map[leaverOutcome]int{leaverDeactivated: 2, leaverInactive: 1, leaverUnknown: 2, leaverBadID: 6} {
		r.awaitLeavers(relay, outcome, n)
	}
	if r.active("a") || r.active(big) || !r.active("7") {
		t.Error("the wrong owners were deactivated")
	}
}

func TestOffboardingIsOffByDefault(t *testing.T) {
	r := newRig(t, nil)
	r.subscribe(message.Offboarded)
	r.hire("7")
	r.leave("7")
	r.start()
	if r.next(); !r.active("7") {
		t.Error("the owner was deactivated")
	}
}

func TestOffboardingSparesWhoCameBackLater(t *testing.T) {
	r := newRig(t, nil)
	r.cfg.Offboard = true
	r.hire("7")
	r.leave("7")
	testenv.Must(r.owners.DeactivateOwner(t.Context(), operator, "7")) // as a relay did that died before it queued the event
	testenv.Must(r.owners.ActivateOwner(t.Context(), operator, "7"))
	relay, _ := r.start()
	if r.awaitLeavers(relay, leaverReactivated, 1); !r.active("7") {
		t.Fatal("an old event undid the reactivation")
	}
	r.leave("7")
	if r.awaitLeavers(relay, leaverDeactivated, 1); r.active("7") {
		t.Error("a new event was ignored")
	}
}

func TestRelaysShareABurstOfLeavers(t *testing.T) {
	// Two relays that waited out a lease for each would outlast the test's patience.
	n := 2 * int(testenv.Patience/redisdb.Lease)
	r := newRig(t, nil)
	r.cfg.Offboard = true
	r.subscribe("hardware.updated")
	for i := range n {
		r.hire(strconv.Itoa(i))
		r.leave(strconv.Itoa(i))
	}
	r.publish(message.Published{Event: "hardware.updated", Data: "{}"})
	r.start()
	r.start()
	r.next()
	audited := 0
	for q := (audit.Query{Action: string(audit.OwnerDeactivated)}); ; {
		page := testenv.Must(r.audit.List(t.Context(), operator, q))
		audited += len(page.Items)
		if q.Cursor = page.Next; q.Cursor == "" {
			break
		}
	}
	if audited != n {
		t.Errorf("%d deactivations were audited, want %d", audited, n)
	}
}

func TestRepeatOfALeaverEventDeactivatesNobody(t *testing.T) {
	t.Parallel()
	r, ctx := newRig(t, nil), t.Context()
	r.cfg.Offboard = true
	r.subscribe("*")
	testenv.Must(r.owners.SetOwner(ctx, operator, "87", identity.OwnerPatch{Name: new("Leaver"), Email: new("leaver@example.com"), Role: new("employee")}))
	r.start()
	event := message.Published{Event: message.Offboarded, Data: `{"user_id":87}`, ID: "e1"}
	r.publish(event)
	r.next()
	testenv.Must(r.owners.ActivateOwner(ctx, operator, "87"))
	r.publish(event)
	r.publish(message.Published{Event: "after"})
	if r.next(); !testenv.Must(r.owners.Owner(ctx, operator, "87")).Active {
		t.Error("the repeat deactivated the owner again")
	}
}

func TestAUsedIDSparesNoLeaver(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	leaver := message.Published{Event: message.Offboarded, Data: `{"user_id":7}`, ID: "42"}
	for name, first := range map[string]message.Published{
		"another event":  {Event: "hardware.updated", Data: `{}`, ID: "42"},
		"another leaver": {Event: message.Offboarded, Data: `{"user_id":8}`, ID: "42"},
		"the same event, before the owner existed": leaver,
	} {
		for _, sameBatch := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", in one batch: ", sameBatch), func(t *testing.T) {
				r := newRig(t, nil)
				r.cfg.Offboard = true
				r.subscribe("*")
				r.publish(first)
				if !sameBatch {
					r.start()
					r.next()
				}
				r.hire("7")
				r.publish(leaver)
				if sameBatch {
					r.start()
				}
				testenv.Eventually(t, "the leaver is deactivated", func() bool { return !r.active("7") })
			})
		}
	}
}

func TestOffboardingNamesTheTokenThatPublished(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	r.cfg.Offboard = true
	r.hire("7")
	by := caller.Caller{Kind: caller.Token, Workspace: "default", Role: "employee", Abilities: []string{"events:write"}, Name: "owner:a@b token:tok_1"}
	testenv.Must(r.hooks.Publish(t.Context(), by, message.Published{Event: message.Offboarded, Data: `{"user_id":7}`}))
	relay, _ := r.start()
	r.awaitLeavers(relay, leaverDeactivated, 1)
	entries := testenv.Must(r.audit.List(t.Context(), operator, audit.Query{Actor: "token:tok_1"})).Items
	if len(entries) != 1 || entries[0].Action != audit.OwnerDeactivated || !strings.HasSuffix(entries[0].Actor, by.Name) {
		t.Errorf("the token's audit entries are %+v", entries)
	}
}
