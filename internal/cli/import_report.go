package cli

import (
	"fmt"
	"strings"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/identity/importer"
)

// importReport is an import's answer under --json. Only a dry run lists rows.
type importReport[Row any] struct {
	DryRun bool                       `json:"dry_run"`
	Total  int                        `json:"total"`
	Counts map[identity.RowResult]int `json:"counts"`
	// RevokedTokens is for owners only.
	RevokedTokens *int     `json:"revoked_tokens,omitempty"`
	Notes         []string `json:"notes"`
	Rows          []Row    `json:"rows,omitempty"`
}

// importedToken has no hash: a misplaced secret could look like one.
type importedToken struct {
	Result     identity.RowResult `json:"result"`
	Name       string             `json:"name"`
	OwnerID    string             `json:"owner_id"`
	Abilities  []string           `json:"abilities"`
	Allowlist  []string           `json:"allowlist"`
	ExpiresAt  time.Time          `json:"expires_at,omitzero"`
	LastUsedAt time.Time          `json:"last_used_at,omitzero"`
	SanctumID  string             `json:"sanctum_id,omitempty"`
}

type importedOwner struct {
	Result        identity.RowResult `json:"result"`
	ID            string             `json:"id"`
	Name          string             `json:"name"`
	Email         string             `json:"email"`
	Role          string             `json:"role"`
	Active        bool               `json:"active"`
	RevokedTokens int                `json:"revoked_tokens"`
}

type resultLabel struct {
	result identity.RowResult
	label  string
}

var (
	tokenLabels = []resultLabel{
		{identity.RowAdded, "added"}, {identity.RowUnchanged, "already there"}, {identity.RowStaysRevoked, "left revoked"},
		{identity.RowOwnerInactive, "stored as revoked (owner inactive)"}, {identity.RowUnknownOwner, "left out (no such owner)"},
		{identity.RowDiffers, "already there with ANOTHER owner, abilities, expiry or allowlist, and not changed (--dry-run --json lists them)"},
		{identity.RowOtherWorkspace, "left out (in another workspace)"},
	}
	ownerLabels = []resultLabel{
		{identity.RowAdded, "added"}, {identity.RowUpdated, "updated"}, {identity.RowActivated, "activated"},
		{identity.RowDeactivated, "deactivated"}, {identity.RowUnchanged, "unchanged"},
	}
)

func (a *app) showImportedTokens(imported importer.TokensImported, dryRun bool) error {
	report := newImportReport[importedToken](dryRun, imported.Notes, tokenLabels)
	expired, now := 0, time.Now()
	for i, t := range imported.Items {
		result := imported.Results[i]
		if result == identity.RowAdded && t.Expired(now) {
			expired++
		}
		report.add(result, importedToken{result, t.Name, t.OwnerID, t.Abilities, t.Allowlist.Strings(), t.ExpiresAt, t.LastUse, t.SanctumID})
	}
	if expired > 0 {
		report.Notes = append(report.Notes, fmt.Sprintf("Added tokens that have expired already: %d.", expired))
	}
	return report.print(a, "Tokens", tokenLabels)
}

func (a *app) showImportedOwners(notes []string, steps []identity.OwnerStep, dryRun bool) error {
	report := newImportReport[importedOwner](dryRun, notes, ownerLabels)
	report.RevokedTokens = new(int)
	for _, step := range steps {
		o := step.New
		*report.RevokedTokens += step.Revokes
		report.add(step.Result(), importedOwner{step.Result(), o.ID, o.Name, o.Email, o.Role, o.Active, step.Revokes})
	}
	return report.print(a, "Owners", ownerLabels)
}

func newImportReport[Row any](dryRun bool, notes []string, labels []resultLabel) *importReport[Row] {
	report := &importReport[Row]{DryRun: dryRun, Counts: map[identity.RowResult]int{}, Notes: append([]string{}, notes...)}
	for _, f := range labels {
		report.Counts[f.result] = 0
	}
	return report
}

func (r *importReport[Row]) add(result identity.RowResult, row Row) {
	r.Total++
	r.Counts[result]++
	if r.DryRun {
		r.Rows = append(r.Rows, row)
	}
}

func (r *importReport[Row]) print(a *app, what string, labels []resultLabel) error {
	for _, note := range r.Notes {
		a.note("%s", note)
	}
	var parts []string
	for _, f := range labels {
		if n := r.Counts[f.result]; n > 0 || f.result == identity.RowAdded {
			parts = append(parts, fmt.Sprintf("%d %s", n, f.label))
		}
	}
	line := what + ": " + strings.Join(parts, ", ") + "."
	if r.RevokedTokens != nil {
		line += fmt.Sprintf(" Tokens revoked for good: %d.", *r.RevokedTokens)
	}
	if r.DryRun {
		line = "Dry run; nothing changed. The import would give: " + line
	}
	return a.answer(r, "%s", line)
}
