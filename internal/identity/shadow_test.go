package identity

import (
	"fmt"
	"testing"
	"time"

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
