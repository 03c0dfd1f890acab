package importer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/importer/tabular"
	"gatepost/internal/profile"
)

var ownerLayout = layout{
	columns: map[string][]string{
		"id": {"user_id", "owner_id"}, "name": {"full_name", "display_name"}, "email": {"email_address", "mail"},
		"role": nil, "active": {"is_active", "enabled"}, "deleted_at": nil,
		"first_name": {"given_name", "forename"}, "middle_name": nil, "last_name": {"surname", "family_name"},
	},
	harmless: []string{"created_at", "updated_at", "email_verified_at", "password", "remember_token"},
	usual:    "id, name, email, role, active",
}

// nameParts are the columns that make up a name, in the order in which they are joined.
var nameParts = []string{"first_name", "middle_name", "last_name"}

// OwnerOptions say how to read a user directory.
type OwnerOptions struct {
	Options
	// DefaultRole is the role of a new owner whose row has none. An existing
	// owner keeps theirs.
	DefaultRole string
}

// Owners reads a user directory. Bad rows are left in the file's Err.
func Owners(r io.Reader, p *profile.Profile, o OwnerOptions) (*File[identity.OwnerImport], error) {
	table, notes, err := ownerLayout.read(r, o.Options)
	if err != nil {
		return nil, err
	}
	required := []string{"id", "name", "email"}
	if slices.ContainsFunc(nameParts, table.Has) {
		required, notes = []string{"id", "email"}, append(notes, namePartsNote(table))
	}
	if err := require(table, required...); err != nil {
		return nil, err
	}
	if o.DefaultRole == "" && !table.Has("role") {
		return nil, errors.New("the file has no column role; add it, or give new owners one with --default-role")
	}
	f := &File[identity.OwnerImport]{Notes: notes}
	if !table.Has("active") {
		f.Notes = append(f.Notes, "The file has no column active: new owners are active, and no owner is activated again.")
	}
	names := &nameReader{fix: o.FixNames}
	collect(f, table.Rows, "id", func(row tabular.Row) (identity.OwnerImport, string, error) {
		owner, err := o.parse(row, names, table.Has("active"))
		return owner, owner.ID, err
	})
	f.Notes = slices.Concat(f.Notes, names.notes("the email address"), nearAdminRoles(f, p))
	return f, nil
}

// fullName returns a row's name, or else the parts of it with spaces between them.
func fullName(row tabular.Row) string {
	if name := row.Get("name"); name != "" {
		return name
	}
	var parts []string
	for _, column := range nameParts {
		if part := row.Get(column); part != "" {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, " ")
}

// namePartsNote says how fullName reads a file that has some of the nameParts.
func namePartsNote(table *tabular.Table) string {
	var headings []string
	for _, column := range nameParts {
		if table.Has(column) {
			headings = append(headings, table.Heading(column))
		}
	}
	parts, whole := strings.Join(headings, " and "), table.Heading("name")
	if whole == "" {
		return "Names are joined from " + parts + "."
	}
	note := fmt.Sprintf("Names are taken from %s only where %s is blank.", parts, whole)
	if !table.Has("first_name") {
		note += fmt.Sprintf(" If %s holds first names, give --column first_name=%[1]s.", whole)
	}
	return note
}

// nearAdminRoles warns of a role such as "Admin", whose owner would lose the
// rights of "admin" unnoticed.
func nearAdminRoles(f *File[identity.OwnerImport], p *profile.Profile) (notes []string) {
	for _, admin := range p.AdminRoles {
		key := tabular.Key(admin)
		near := func(o identity.OwnerImport) bool {
			return !p.IsAdminRole(o.Role) && tabular.Key(norm.NFKC.String(o.Role)) == key
		}
		if i := slices.IndexFunc(f.Items, near); i >= 0 {
			notes = append(notes, fmt.Sprintf("The role %q on %s is not the admin role %q of %s: roles must match exactly.", f.Items[i].Role, f.Rows[i].Where(), admin, p.Origin))
		}
	}
	return notes
}

func (o OwnerOptions) parse(row tabular.Row, names *nameReader, hasActive bool) (identity.OwnerImport, error) {
	id, err := cell(row, "id", tabular.ID)
	if err != nil {
		return identity.OwnerImport{}, err
	}
	name, nameErr := names.read(row, fullName(row), row.Get("email"))
	// A placeholder stands in for a bad name, so that Cleaned does not report it a second time.
	owner, err := access.Owner{ID: id, Name: cmp.Or(name, "unnamed"), Email: row.Get("email"), Role: cmp.Or(row.Get("role"), o.DefaultRole), Active: true}.Cleaned()
	var activeErr error
	if hasActive {
		owner.Active, activeErr = cell(row, "active", tabular.Bool)
	}
	deleted, deletedErr := cell(row, "deleted_at", isSet)
	owner.Active = owner.Active && !deleted
	return identity.OwnerImport{Owner: owner, KeepRole: row.Get("role") == "", KeepActive: !hasActive && !deleted}, errors.Join(nameErr, err, activeErr, deletedErr)
}

// isSet reports whether a cell holds a time. Deactivation cannot be undone, so
// a placeholder such as 0 or 0000-00-00 is an error and not a yes.
func isSet(text string) (bool, error) {
	if text == "" {
		return false, nil
	}
	if _, _, err := (tabular.Dates{Order: tabular.MonthFirst}).Parse(text); err == nil {
		return true, nil
	}
	_, _, err := tabular.Dates{Order: tabular.DayFirst}.Parse(text)
	return err == nil, err
}
