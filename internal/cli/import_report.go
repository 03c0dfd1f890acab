package cli

import (
	"fmt"
	"strings"
	"time"

	"gatepost/internal/ops"
	"gatepost/internal/store"
)

// importReport is an import's answer under --json. Only a dry run lists rows.
type importReport[Row any] struct {
	DryRun bool               `json:"dry_run"`
	Total  int                `json:"total"`
	Counts map[store.Fate]int `json:"counts"`
	// RevokedTokens is for owners only.
	RevokedTokens *int     `json:"revoked_tokens,omitempty"`
	Notes         []string `json:"notes"`
	Rows          []Row    `json:"rows,omitempty"`
}

// importedToken has no hash: a misplaced secret could look like one.
type importedToken struct {
	Result     store.Fate `json:"result"`
	Name       string     `json:"name"`
	OwnerID    string     `json:"owner_id"`
	Abilities  []string   `json:"abilities"`
	Allowlist  []string   `json:"allowlist"`
	ExpiresAt  time.Time  `json:"expires_at,omitzero"`
	LastUsedAt time.Time  `json:"last_used_at,omitzero"`
	SanctumID  string     `json:"sanctum_id,omitempty"`
}

type importedOwner struct {
	Result        store.Fate `json:"result"`
	ID            string     `json:"id"`
	Name          string     `json:"name"`
	Email         string     `json:"email"`
	Role          string     `json:"role"`
	Active        bool       `json:"active"`
	RevokedTokens int        `json:"revoked_tokens"`
}

type fateLabel struct {
	fate  store.Fate
	label string
}

var (
	tokenFates = []fateLabel{
		{store.FateAdded, "added"}, {store.FateUnchanged, "already there"}, {store.FateStaysRevoked, "left revoked"},
		{store.FateOwnerInactive, "stored as revoked (owner inactive)"}, {store.FateUnknownOwner, "left out (no such owner)"},
		{store.FateDiffers, "already there with ANOTHER owner, abilities, expiry or allowlist, and not changed (--dry-run --json lists them)"},
		{store.FateOtherWorkspace, "left out (in another workspace)"},
	}
	ownerFates = []fateLabel{
		{store.FateAdded, "added"}, {store.FateUpdated, "updated"}, {store.FateActivated, "activated"},
		{store.FateDeactivated, "deactivated"}, {store.FateUnchanged, "unchanged"},
	}
)

func (a *app) showImportedTokens(result ops.TokensImported, dryRun bool) error {
	report := newImportReport[importedToken](dryRun, result.Notes, tokenFates)
	expired, now := 0, time.Now()
	for i, t := range result.Items {
		fate := result.Fates[i]
		if fate == store.FateAdded && t.Expired(now) {
			expired++
		}
		report.add(fate, importedToken{fate, t.Name, t.OwnerID, t.Abilities, t.Allowlist.Strings(), t.ExpiresAt, t.LastUse, t.SanctumID})
	}
	if expired > 0 {
		report.Notes = append(report.Notes, fmt.Sprintf("Added tokens that have expired already: %d.", expired))
	}
	return report.print(a, "Tokens", tokenFates)
}

func (a *app) showImportedOwners(result ops.OwnersImported, dryRun bool) error {
	report := newImportReport[importedOwner](dryRun, result.Notes, ownerFates)
	report.RevokedTokens = new(int)
	for _, step := range result.Steps {
		o := step.New
		*report.RevokedTokens += step.Revokes
		report.add(step.Fate(), importedOwner{step.Fate(), o.ID, o.Name, o.Email, o.Role, o.Active, step.Revokes})
	}
	return report.print(a, "Owners", ownerFates)
}

func newImportReport[Row any](dryRun bool, notes []string, fates []fateLabel) *importReport[Row] {
	report := &importReport[Row]{DryRun: dryRun, Counts: map[store.Fate]int{}, Notes: append([]string{}, notes...)}
	for _, f := range fates {
		report.Counts[f.fate] = 0
	}
	return report
}

func (r *importReport[Row]) add(fate store.Fate, row Row) {
	r.Total++
	r.Counts[fate]++
	if r.DryRun {
		r.Rows = append(r.Rows, row)
	}
}

func (r *importReport[Row]) print(a *app, what string, fates []fateLabel) error {
	for _, note := range r.Notes {
		a.note("%s", note)
	}
	var parts []string
	for _, f := range fates {
		if n := r.Counts[f.fate]; n > 0 || f.fate == store.FateAdded {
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
