package importer

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/importer/tabular"
)

// nameReader checks the names of one file, and fixes them if it is asked to.
type nameReader struct {
	fix bool
	// The rows that were fixed, by what was wrong with their names.
	empty, long, broken rowList
}

// read returns a name that can be stored. The substitute replaces an empty one.
func (n *nameReader) read(row tabular.Row, text, substitute string) (string, error) {
	name, err := field.ParseName(text)
	if err == nil {
		return name, nil
	}
	if !n.fix {
		return "", fmt.Errorf("%w; correct it, or give --fix-names", err)
	}
	// Composing letters first keeps a cut from parting one from its accent.
	name = strings.Join(strings.FieldsFunc(norm.NFC.String(text), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
	switch {
	case name == "":
		name = substitute
		n.empty.add(row)
	case utf8.RuneCountInString(name) > field.MaxName:
		n.long.add(row)
	default:
		n.broken.add(row)
	}
	return shorten(name), nil
}

// shorten cuts a name to the limit, and ends it with an ellipsis if it does.
func shorten(name string) string {
	runes := []rune(name)
	if len(runes) <= field.MaxName {
		return name
	}
	return strings.TrimSpace(string(runes[:field.MaxName-1])) + "…"
}

// notes says what was fixed. The substitute describes what empty names became.
func (n *nameReader) notes(substitute string) (notes []string) {
	notes = n.empty.appendNote(notes, "Empty names, replaced by "+substitute)
	notes = n.long.appendNote(notes, fmt.Sprintf("Names shortened to %d characters", field.MaxName))
	return n.broken.appendNote(notes, "Names cleared of line breaks, control characters or extra spaces")
}

// rowList counts the rows that a note is about, and keeps the places of the first ones.
type rowList struct {
	count  int
	places []string
}

func (l *rowList) add(row tabular.Row) {
	if l.count++; l.count <= maxNamed {
		l.places = append(l.places, row.Where())
	}
}

// appendNote adds a note such as "Subject: 2 (line 3, line 9).", unless there is no row.
func (l *rowList) appendNote(notes []string, subject string) []string {
	if l.count == 0 {
		return notes
	}
	places := strings.Join(l.places, ", ")
	if l.count > maxNamed {
		places += fmt.Sprintf(" and %d more", l.count-maxNamed)
	}
	return append(notes, fmt.Sprintf("%s: %d (%s).", subject, l.count, places))
}
