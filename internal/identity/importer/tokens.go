package importer

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/importer/tabular"
	"gatepost/internal/profile"
)

var tokenLayout = layout{
	columns: map[string][]string{
		"sha256": {"token", "hash", "token_hash"}, "name": nil, "owner_id": {"owner", "user_id", "tokenable_id"},
		"abilities": {"scopes"}, "expires_at": {"expires", "expiry"}, "allowlist": nil,
		"created_at": nil, "last_used_at": nil, "updated_at": nil, "id": nil, "tokenable_type": nil,
	},
	usual: "sha256, name, owner_id, abilities, expires_at, allowlist",
}

// dateColumns settle each other's date order. That is the only use of updated_at.
var dateColumns = []string{"expires_at", "created_at", "last_used_at", "updated_at"}

// hashHeading matches a heading which says that its column holds hashes.
var hashHeading = regexp.MustCompile(`(?i)hash|sha.?256|digest`)

// unnamedToken starts the name of a token that had none.
const unnamedToken = "Imported token"

// TokenOptions say how to read a file of tokens.
type TokenOptions struct {
	Options
	// DateOrder is "dmy", "mdy" or empty.
	DateOrder string
	// Timezone is that of times which name none. Empty means UTC.
	Timezone string
	// TokenableType chooses among the models that hold Sanctum's tokens.
	TokenableType string
	// SanctumExpiration is Sanctum's setting: the minutes that any token lasts
	// from its creation. Zero means no such limit.
	SanctumExpiration int
	// SkipUnknownOwners leaves out, rather than refuses, a token without an owner.
	SkipUnknownOwners bool
	// SkipWithoutAbilities leaves out, rather than refuses, a token that has no abilities.
	SkipWithoutAbilities bool
}

// tokenReader parses the rows of one file.
type tokenReader struct {
	profile                *profile.Profile
	sanctum                bool
	lifetime               time.Duration
	expires, created, used tabular.Dates
	names                  *nameReader
}

// Tokens reads hashes of existing tokens. Bad rows are left in the file's Err.
// The tokens have no id or workspace yet, and may have no time of creation.
func Tokens(r io.Reader, p *profile.Profile, o TokenOptions) (*File[identity.TokenImport], error) {
	dates, err := o.dates()
	if err != nil {
		return nil, err
	}
	table, notes, err := tokenLayout.read(r, o.Options)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(require(table, "sha256", "name", "owner_id", "abilities"), o.checkExpiration(table)); err != nil {
		return nil, err
	}
	rows, err := o.rowsOfOneType(table)
	if err != nil {
		return nil, err
	}
	reader := tokenReader{
		profile: p, sanctum: table.Has("tokenable_type"), lifetime: time.Duration(o.SanctumExpiration) * time.Minute,
		names: &nameReader{fix: o.FixNames},
	}
	f := &File[identity.TokenImport]{Notes: append(notes, reader.assumptions(table)...)}
	datesOf := func(column string) tabular.Dates {
		settled, note := dates.For(table, column, dateColumns...)
		if note != "" {
			f.Notes = append(f.Notes, note)
		}
		return settled
	}
	reader.expires, reader.created, reader.used = datesOf("expires_at"), datesOf("created_at"), datesOf("last_used_at")
	if others := len(table.Rows) - len(rows); others > 0 {
		f.Notes = append(f.Notes, fmt.Sprintf("Rows of another tokenable_type, left out: %d.", others))
	}
	if o.SkipWithoutAbilities {
		var skipped rowList
		rows, skipped = withAbilities(rows)
		f.Notes = skipped.appendNote(f.Notes, "Tokens without abilities, which are left out and will be refused")
	}
	collect(f, rows, "sha256", reader.parse)
	f.Notes = append(f.Notes, reader.names.notes(field.Quote(unnamedToken)+" and the row's id, if it has one")...)
	return f, nil
}

// withAbilities takes out the rows that list no ability.
func withAbilities(rows []tabular.Row) (kept []tabular.Row, skipped rowList) {
	for _, row := range rows {
		if row.Err == nil && listsNothing(row.Get("abilities")) {
			skipped.add(row)
		} else {
			kept = append(kept, row)
		}
	}
	return kept, skipped
}

// listsNothing reports whether a cell is blank or an empty list, such as [], {} or [""].
func listsNothing(text string) bool { return strings.Trim(text, "[]{}\"'\\,;| \t\r\n") == "" }

func (o TokenOptions) dates() (tabular.Dates, error) {
	order := tabular.DateOrder(strings.ToLower(o.DateOrder))
	if order != "" && order != tabular.DayFirst && order != tabular.MonthFirst {
		return tabular.Dates{}, field.Errorf("date_order", "%s must be dmy or mdy", field.Quote(o.DateOrder))
	}
	zone, err := time.LoadLocation(o.Timezone)
	if err != nil {
		return tabular.Dates{}, field.Errorf("timezone", "%s is not a time zone such as Europe/Berlin", field.Quote(o.Timezone))
	}
	return tabular.Dates{Order: order, Zone: zone}, nil
}

func (r tokenReader) assumptions(table *tabular.Table) (notes []string) {
	if !table.Has("expires_at") && r.lifetime == 0 {
		notes = append(notes, "The file has no column expires_at: its tokens never expire.")
	}
	if !table.Has("allowlist") {
		notes = append(notes, "The file has no column allowlist: its tokens work from any address.")
	}
	if heading := table.Heading("sha256"); !r.sanctum && !hashHeading.MatchString(heading) {
		notes = append(notes, fmt.Sprintf("The column %s is read as SHA-256 hashes. If it holds the tokens themselves, none of them will work: export the hash of each instead.", field.Quote(heading)))
	}
	if r.sanctum && r.lifetime == 0 {
		notes = append(notes, "If config/sanctum.php sets `expiration`, give it with --sanctum-expiration on the first import, or tokens outlive it; a later import changes no stored token.")
	}
	return notes
}

func (r tokenReader) parse(row tabular.Row) (t identity.TokenImport, _ access.Hash, _ error) {
	var errs [9]error
	t.Imported = true
	t.Hash, errs[0] = cell(row, "sha256", parseHash)
	t.Name, errs[1] = r.names.read(row, row.Get("name"), substituteName(row))
	t.OwnerID, errs[2] = cell(row, "owner_id", parseID)
	t.Abilities, errs[3] = cell(row, "abilities", r.abilities)
	t.Allowlist, errs[4] = cell(row, "allowlist", parseAllowlist)
	t.ExpiresAt, errs[5] = cell(row, "expires_at", r.expiry)
	t.CreatedAt, errs[6] = cell(row, "created_at", moment(r.created))
	t.LastUse, errs[7] = cell(row, "last_used_at", moment(r.used))
	if r.sanctum && row.Get("id") != "" {
		t.SanctumID, errs[8] = cell(row, "id", parseID)
	}
	err := errors.Join(errs[:]...)
	if err == nil {
		err = r.limitLifetime(&t.Token)
	}
	return t, t.Hash, err
}

// substituteName is the name of a token that has none. The id leads back to the app's table.
func substituteName(row tabular.Row) string {
	if id, err := parseID(row.Get("id")); err == nil && hideSecrets(id) == id {
		return unnamedToken + " " + id
	}
	return unnamedToken
}

// emptyHash is what an export makes of a missing token when it hashes it.
var emptyHash = access.HashToken("")

func parseHash(text string) (access.Hash, error) {
	hash, err := access.ParseHash(tabular.Hex(text))
	if bad, ok := errors.AsType[*field.Error](err); ok {
		return hash, fmt.Errorf("%s; give the token's SHA-256 hash, not the token itself", bad.Message)
	}
	if hash == emptyHash {
		return hash, errors.New("is the hash of empty text; check the export")
	}
	return hash, err
}

func parseID(text string) (string, error) {
	id, err := tabular.ID(text)
	if err != nil {
		return "", err
	}
	return id, access.CheckOwnerID("id", id)
}

func (r tokenReader) abilities(text string) (access.Abilities, error) {
	if listsNothing(text) {
		return nil, errors.New("is empty; give the token at least one, or * for all, or leave it out with --skip-without-abilities")
	}
	names, err := tabular.List(text)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if !r.profile.HasAbility(name) {
			return nil, fmt.Errorf("%s is not an ability of %s; correct it, or list the app's own abilities in a profile and give --profile FILE", field.Quote(name), r.profile.Origin)
		}
	}
	return access.ParseAbilities(r.profile, names)
}

func parseAllowlist(text string) (access.Allowlist, error) {
	ranges, err := tabular.List(text)
	if err != nil {
		return nil, err
	}
	return access.ParseAllowlist(strings.Join(ranges, ","))
}

func (r tokenReader) expiry(text string) (time.Time, error) {
	if text == "" || strings.EqualFold(text, field.Never) || strings.EqualFold(text, "infinity") {
		return time.Time{}, nil
	}
	at, wholeDay, err := r.expires.Parse(text)
	if wholeDay {
		at = time.Date(at.Year(), at.Month(), at.Day(), 23, 59, 59, 0, at.Location())
	}
	return storable(at), err
}

func moment(dates tabular.Dates) func(string) (time.Time, error) {
	return func(text string) (time.Time, error) {
		if text == "" {
			return time.Time{}, nil
		}
		at, _, err := dates.Parse(text)
		return storable(at), err
	}
}

// storable keeps a time off the zeros that mean "never", and within the years
// that JSON can hold.
func storable(at time.Time) time.Time {
	const endOf9999 = 253402300799
	return time.Unix(min(max(at.Unix(), 1), endOf9999), 0).UTC()
}
