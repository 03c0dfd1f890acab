// Package importer turns users' files into tokens and owners. It checks all
// that can be checked without the store, and does no other I/O.
package importer

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/importer/tabular"
)

// maxNamed is how many bad rows an error names.
const maxNamed = 20

// Options say how to read any file.
type Options struct {
	// Encoding names the code page of a file that is not Unicode.
	Encoding string
	// Columns are pairs such as "allowlist=ips": a column, and its heading in the file.
	Columns []string
	// Ignore names the headings to pass over. Any other unknown one is an error,
	// because it may be a restriction under another name.
	Ignore []string
	// FixNames fixes, rather than refuses, a name that is empty, too long or on several lines.
	FixNames bool
}

// File is what was read. Items[i] came from Rows[i]; bad rows are in neither.
type File[T any] struct {
	Items []T
	Rows  []tabular.Row
	// Notes say what was assumed or left out.
	Notes []string

	bad []badRow
}

type badRow struct {
	row tabular.Row
	err error
}

// Reject marks a row as bad.
func (f *File[T]) Reject(row tabular.Row, err error) { f.bad = append(f.bad, badRow{row, err}) }

// Err names the first bad rows in the file's order, or is nil if there is none.
func (f *File[T]) Err() error {
	if len(f.bad) == 0 {
		return nil
	}
	slices.SortStableFunc(f.bad, func(a, b badRow) int { return a.row.Line + a.row.Record - b.row.Line - b.row.Record })
	var text strings.Builder
	for _, bad := range f.bad[:min(len(f.bad), maxNamed)] {
		for line := range strings.SplitSeq(bad.err.Error(), "\n") {
			fmt.Fprintf(&text, "%s: %s\n", bad.row.Where(), hideSecrets(line))
		}
	}
	if len(f.bad) > maxNamed {
		fmt.Fprintf(&text, "and %d more\n", len(f.bad)-maxNamed)
	}
	return fmt.Errorf("%snothing was imported; bad rows: %d", text.String(), len(f.bad))
}

var secretLike = regexp.MustCompile(`[0-9A-Za-z]{32,}`)

// hideSecrets keeps a hash or a token that slid into another column out of a message.
func hideSecrets(text string) string { return secretLike.ReplaceAllString(text, "[hidden]") }

// collect parses rows, and rejects one whose key an earlier row has.
func collect[T any, K comparable](f *File[T], rows []tabular.Row, column string, parse func(tabular.Row) (T, K, error)) {
	seen := make(map[K]int, len(rows))
	for i, row := range rows {
		if row.Err != nil {
			f.Reject(row, row.Err)
			continue
		}
		item, key, err := parse(row)
		if first, repeated := seen[key]; err == nil && repeated {
			err = field.Errorf(column, "is the same as on %s; remove one of the rows", rows[first].Where())
		}
		if err != nil {
			f.Reject(row, err)
			continue
		}
		seen[key] = i
		f.Items, f.Rows = append(f.Items, item), append(f.Rows, row)
	}
}

// layout is the columns of one kind of file.
type layout struct {
	// columns maps each to the other headings that it goes by.
	columns map[string][]string
	// harmless are headings that are known to restrict nothing.
	harmless []string
	// usual is a header to show as an example.
	usual string
}

func (l layout) schema(o Options) (tabular.Schema, error) {
	schema := tabular.Schema{}
	for column, aliases := range l.columns {
		for _, heading := range append([]string{column}, aliases...) {
			schema[tabular.Key(heading)] = column
		}
	}
	for _, heading := range o.Ignore {
		delete(schema, tabular.Key(heading))
	}
	chosen := tabular.Schema{}
	for _, pair := range o.Columns {
		column, heading, _ := strings.Cut(pair, "=")
		if _, known := l.columns[column]; !known || tabular.Key(heading) == "" {
			return nil, field.Errorf("column", "%s must be COLUMN=HEADING, with a column from %s", field.Quote(pair), strings.Join(slices.Sorted(maps.Keys(l.columns)), ", "))
		}
		maps.DeleteFunc(schema, func(_, to string) bool { return to == column })
		chosen[tabular.Key(heading)] = column
	}
	maps.Copy(schema, chosen)
	return schema, nil
}

// read returns the table and a note of the columns that it passes over.
func (l layout) read(r io.Reader, o Options) (table *tabular.Table, notes []string, err error) {
	schema, err := l.schema(o)
	if err != nil {
		return nil, nil, err
	}
	table, err = tabular.Read(r, o.Encoding, schema)
	if errors.Is(err, tabular.ErrNoHeader) {
		err = fmt.Errorf("%w, such as %s; add one, or map other headings with --column COLUMN=HEADING", err, l.usual)
	}
	if err != nil {
		return nil, nil, err
	}
	for _, pair := range o.Columns {
		if column, heading, _ := strings.Cut(pair, "="); !table.Has(column) {
			return nil, nil, field.Errorf("column", "the file has no heading %s", field.Quote(heading))
		}
	}
	var unknown []string
	for _, heading := range table.Unknown {
		if !slices.ContainsFunc(slices.Concat(l.harmless, o.Ignore), func(h string) bool { return tabular.Key(h) == tabular.Key(heading) }) {
			unknown = append(unknown, hideSecrets(field.Quote(heading)))
		}
	}
	if len(unknown) > 0 {
		return nil, nil, fmt.Errorf("unknown columns, which may be meant to restrict access: %s\nthe columns are %s; map one with --column COLUMN=HEADING, or pass it over with --ignore-column HEADING",
			strings.Join(unknown, ", "), l.usual)
	}
	if len(table.Unknown) > 0 {
		notes = append(notes, "Columns passed over: "+strings.Join(table.Unknown, ", ")+".")
	}
	return table, notes, nil
}

func require(table *tabular.Table, columns ...string) error {
	var errs []error
	for _, column := range columns {
		if !table.Has(column) {
			errs = append(errs, fmt.Errorf("the file has no column %s; add it, or name its heading with --column %[1]s=HEADING", column))
		}
	}
	return errors.Join(errs...)
}

// cell parses one cell, and names its column in an error.
func cell[T any](row tabular.Row, column string, parse func(string) (T, error)) (T, error) {
	value, err := parse(row.Get(column))
	if bad, ok := errors.AsType[*field.Error](err); ok {
		return value, field.Errorf(column, "%s", bad.Message)
	}
	if err != nil {
		return value, field.Errorf(column, "%v", err)
	}
	return value, nil
}
