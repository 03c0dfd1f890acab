package identity

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestShadowReportIsBoundedAndCountsABatchOnce(t *testing.T) {
	t.Parallel()
	s := openAt(t, testenv.Redis(t).URL())
	write := func(number int64, rows int, token string, at time.Time) {
		batch := ShadowBatch{Writer: "w", Number: number, Counts: map[ShadowKey]ShadowTally{}}
		for i := range rows {
			batch.Counts[ShadowKey{ShadowKind{Path: fmt.Sprint(number, "/", i), TokenID: token}, acme, true}] = ShadowTally{1, at}
		}
		check(s.gateway.RecordShadow(t.Context(), batch))
	}
	write(1, 10, "", time.Now().Add(-ShadowRetention-time.Hour))
	write(2, MaxShadowRows, "", time.Now())
	write(2, MaxShadowRows, "", time.Now())
	write(3, 7, "tok_1", time.Now())
	if report := testenv.Must(s.ShadowReport(t.Context(), operator)); len(report.Rows) != MaxShadowRows/2+7 || report.Overflow != MaxShadowRows/2 {
		t.Errorf("%d rows and an overflow of %d", len(report.Rows), report.Overflow)
	}
	if ttl := s.db.Client.TTL(t.Context(), s.key.shadowCounts(acme)).Val(); ttl <= 0 {
		t.Errorf("the report's time to live is %v", ttl)
	}
}

func TestShadowReportSuggestsRoutesUntilItIsReset(t *testing.T) {
	t.Parallel()
	s, ctx, now := openAt(t, testenv.Redis(t).URL()), t.Context(), time.Now()
	check(s.gateway.RecordShadow(ctx, ShadowBatch{Writer: "w", Number: 1, Counts: map[ShadowKey]ShadowTally{
		{ShadowKind{Method: "GET", Path: "/hardware/*", Cause: access.Admitted.String(), Unmapped: true}, acme, true}: {2, now},
		{ShadowKind{Method: "POST", Path: "/users", Cause: access.RevokedToken.String()}, acme, true}:                 {5, now},
	}}))
	report := testenv.Must(s.ShadowReport(ctx, operator))
	if report.Refused != 5 || report.Rows[0].Path != "/users" || !slices.Equal(report.SuggestedRoutes, []string{"GET /hardware/* hardware:read"}) {
		t.Errorf("got %+v", report)
	}
	check(s.ResetShadowReport(ctx, operator))
	if report := testenv.Must(s.ShadowReport(ctx, operator)); len(report.Rows) != 0 || len(s.auditLog(audit.ShadowReset)) != 1 {
		t.Errorf("after the reset: %+v", report)
	}
}
