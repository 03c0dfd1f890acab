package audit

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"testing"
	"time"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

var operator = caller.Caller{Kind: caller.Operator, Workspace: "acme", Name: "test", Address: "127.0.0.1"}

func open(t *testing.T) *Service {
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)}))
	t.Cleanup(func() { _ = db.Close() })
	return &Service{DB: db, Profile: profile.Default()}
}

// store adds entries to the operator's log as they are.
func store(t *testing.T, s *Service, entries ...Entry) {
	testenv.Must(Commit(t.Context(), s.DB, operator, nil, func(c *Change) error {
		c.Restores = true
		for _, e := range entries {
			c.Append(t.Context(), operator.Workspace, e)
		}
		return nil
	}))
}

func TestChangeIsWrittenOnlyWithItsEntry(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	apply := func(record bool, planErr error) error {
		return Apply(ctx, s.DB, operator, nil, func(c *Change) error {
			if c.Write.Set(ctx, "key", "value", 0); record {
				c.Record(ctx, TokenMinted, "tok_1", "sync")
			}
			return planErr
		})
	}
	if apply(false, nil) == nil || !errors.Is(apply(true, fault.ErrConflict), fault.ErrConflict) || s.DB.Client.DBSize(ctx).Val() != 0 {
		t.Fatal("a change without an entry, or one that failed, was accepted")
	}
	if err := apply(true, nil); err != nil || s.DB.Client.Get(ctx, "key").Val() != "value" {
		t.Fatalf("a change with an entry was not written: %v", err)
	}
	got := testenv.Must(s.List(ctx, operator, Query{})).Items[0]
	want := Entry{ID: got.ID, At: got.At, Channel: "api", Actor: "test", Address: "127.0.0.1", Action: TokenMinted, Target: "tok_1", Detail: "sync"}
	if !reflect.DeepEqual(got, want) || time.Since(got.At) > testenv.Patience || !s.DB.Client.SIsMember(ctx, WorkspacesKey(s.DB), "acme").Val() {
		t.Errorf("got %+v", got)
	}
}

func TestListFiltersAndPages(t *testing.T) {
	t.Parallel()
	s := open(t)
	store(t, s,
		Entry{ID: "1000-0", Actor: "owner:8 token:tok_1", Action: TokenMinted, Target: "a"},
		Entry{ID: "2000-0", Actor: "owner:87", Action: TokenRevoked, Target: "b"},
		Entry{ID: "3000-0", Actor: "owner:8", Action: OwnerCreated, Target: "c"},
	)
	for _, c := range []struct {
		query Query
		want  string
	}{
		{Query{}, "cba"},
		{Query{Action: "token"}, "ba"},
		{Query{Action: "token.revoked"}, "b"},
		{Query{Action: "tok"}, ""},
		{Query{Actor: "owner:8"}, "ca"},
		{Query{Actor: "token:tok_1"}, "a"},
		{Query{Target: "b"}, "b"},
		{Query{Period: listing.Period{Since: time.Unix(2, 0)}}, "cb"},
		{Query{Period: listing.Period{Until: time.Unix(2, 0)}}, "ba"},
	} {
		var got string
		err := listing.Each(func(p listing.Paging) (listing.Page[Entry], error) {
			c.query.Paging = listing.Paging{Cursor: p.Cursor, Limit: 1}
			return s.List(t.Context(), operator, c.query)
		}, func(e Entry) error {
			got += e.Target
			return nil
		})
		if err != nil || got != c.want {
			t.Errorf("%+v: got %q, %v, want %q", c.query, got, err, c.want)
		}
	}
	if _, err := s.List(t.Context(), operator, Query{Paging: listing.Paging{Cursor: "made up"}}); field.Errors(err) == nil {
		t.Errorf("a bad cursor: %v", err)
	}
}

func TestExportVisitsALongLogOldestFirst(t *testing.T) {
	t.Parallel()
	s, entries := open(t), make([]Entry, listing.MaxPageSize+1)
	for i := range entries {
		entries[i].Target = strconv.Itoa(i)
	}
	store(t, s, entries...)
	visited := 0
	err := Export(t.Context(), s.DB, operator.Workspace, func(e Entry) error {
		if e.Target != strconv.Itoa(visited) {
			return fmt.Errorf("entry %s is out of order", e.Target)
		}
		visited++
		return nil
	})
	if err != nil || visited != len(entries) {
		t.Errorf("visited %d entries, %v", visited, err)
	}
}
