package doctor

import (
	"context"

	"gatepost/internal/redisdb"
)

// ExamineServer checks only Redis's version and settings, which can be done before it holds an installation.
func ExamineServer(ctx context.Context, db *redisdb.DB) []Finding {
	return append(checkURL(db), checkServer(ctx, db)...)
}
