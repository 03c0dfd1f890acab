package importer

import (
	"maps"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/importer/tabular"
)

// maxExpiration is a hundred years, in minutes.
const maxExpiration = 100 * 365 * 24 * 60

func (o TokenOptions) checkExpiration(table *tabular.Table) error {
	switch {
	case o.SanctumExpiration < 0 || o.SanctumExpiration > maxExpiration:
		return field.Errorf("sanctum_expiration", "is %d but must be 0 to %d minutes", o.SanctumExpiration, maxExpiration)
	case o.SanctumExpiration > 0:
		return require(table, "created_at")
	}
	return nil
}

// limitLifetime applies Sanctum's rule that the earlier of the two ends counts.
func (r tokenReader) limitLifetime(t *access.Token) error {
	if r.lifetime == 0 {
		return nil
	}
	if t.CreatedAt.IsZero() {
		return field.Errorf("created_at", "is required with --sanctum-expiration")
	}
	if end := storable(t.CreatedAt.Add(r.lifetime)); t.ExpiresAt.IsZero() || end.Before(t.ExpiresAt) {
		t.ExpiresAt = end
	}
	return nil
}

// rowsOfOneType returns the rows of the chosen model. Models number their rows
// apart, so mixing them would hand one's tokens to another's owners.
func (o TokenOptions) rowsOfOneType(table *tabular.Table) ([]tabular.Row, error) {
	var rows []tabular.Row
	found, matched := map[string]bool{}, map[string]bool{}
	for _, row := range table.Rows {
		if row.Err != nil {
			rows = append(rows, row)
			continue
		}
		model := modelName(row.Get("tokenable_type"))
		found[model] = true
		if chosen := modelName(o.TokenableType); chosen == "" || strings.HasSuffix("/"+model, "/"+chosen) {
			matched[model] = true
			rows = append(rows, row)
		}
	}
	if len(matched) == 1 || len(found) == 0 {
		return rows, nil
	}
	models := slices.Sorted(maps.Keys(found))
	models = models[:min(len(models), maxNamed)]
	for i := range models {
		models[i] = hideSecrets(field.Quote(models[i]))
	}
	return nil, field.Errorf("tokenable_type", "must choose the one model whose ids are the owners'; the file has %s", strings.Join(models, ", "))
}

// modelName writes a PHP class with slashes, however often an export escaped it.
func modelName(class string) string {
	return strings.Join(strings.FieldsFunc(class, func(r rune) bool { return r == '\\' || r == '/' }), "/")
}
