package identity

import (
	"context"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/redisdb"
)

// Expiries counts the tokens that are not revoked by their last day, in UTC.
// Each token is in one field.
type Expiries struct {
	Expired, In7Days, In30Days, Later, Never int64
}

// CountExpiries counts the tokens of every workspace, as of now.
func CountExpiries(ctx context.Context, db *redisdb.DB, now time.Time) (e Expiries, err error) {
	days, err := db.Client.HGetAll(ctx, keys(db.Prefix).expiries()).Result()
	dayIn := func(n int) string { return now.UTC().AddDate(0, 0, n).Format(time.DateOnly) }
	today, week, month := dayIn(0), dayIn(7), dayIn(30)
	for day, count := range days {
		switch n := redisdb.Number(count); {
		case day == field.Never:
			e.Never += n
		case day < today:
			e.Expired += n
		case day <= week:
			e.In7Days += n
		case day <= month:
			e.In30Days += n
		default:
			e.Later += n
		}
	}
	return e, db.Err(err)
}
