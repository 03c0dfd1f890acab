package tabular

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// maxTitleLines is how far down the header may stand.
const maxTitleLines = 100

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=(.)"?\s*$`)
	// decoration is the rules and the row count that SQL shells print.
	decoration = regexp.MustCompile(`^([-+=:]{3,}|\(\d+ rows?( affected)?\))$`)
)

// dialect is how a file separates and quotes its cells.
type dialect struct {
	separator rune
	// bareQuotes allows quotes in a cell that is not quoted, as in ["*"].
	bareQuotes bool
}

func (d dialect) reader(text string) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.LazyQuotes, r.FieldsPerRecord = d.separator, d.bareQuotes, -1
	r.TrimLeadingSpace = d.separator != '\t' && d.separator != ' '
	return r
}

func (t *Table) readCSV(text string, schema Schema) error {
	d, above, body, err := findHeader(text, schema)
	if err != nil {
		return err
	}
	err = t.readRecords(d, above, body)
	switch {
	case errors.Is(err, csv.ErrBareQuote):
		d.bareQuotes = true
		err = t.readRecords(d, above, body)
	case errors.Is(err, csv.ErrQuote) && strings.Contains(body, `\"`): // MySQL's way to escape
		err = t.readRecords(d, above, strings.ReplaceAll(body, `\"`, `""`))
	}
	if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		return fmt.Errorf(`line %d: a quoted cell does not end where it should; close it, and write a quote inside it as ""`, above+bad.StartLine)
	}
	return err
}

// findHeader returns the text from the header on, and the count of lines above it.
func findHeader(text string, schema Schema) (d dialect, above int, body string, err error) {
	separators := []rune{',', ';', '\t', '|'}
	for body = text; body != "" && above < maxTitleLines; above++ {
		line, rest, _ := strings.Cut(body, "\n")
		if declared := separatorLine.FindStringSubmatch(line); declared != nil {
			separators = []rune(declared[1])
		}
		for _, separator := range separators {
			cells, _ := dialect{separator, true}.reader(line).Read() // a line that is not CSV is no header
			if schema.recognises(cells) {
				return dialect{separator: separator}, above, body, nil
			}
		}
		body = rest
	}
	return d, 0, "", ErrNoHeader
}

// ErrNoHeader means that no line or record has the names of the columns.
var ErrNoHeader = errors.New("found no header that names the columns")

func (t *Table) readRecords(d dialect, above int, body string) error {
	t.headings, t.Rows = nil, nil
	r := d.reader(body)
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		line, _ := r.FieldPos(0)
		// Lax quoting lets an open quote swallow the rows below it.
		if d.bareQuotes && slices.ContainsFunc(cells, func(c string) bool { return strings.Contains(c, "\n") }) {
			return &csv.ParseError{StartLine: line, Err: csv.ErrQuote}
		}
		for i := range cells {
			cells[i] = trim(cells[i])
		}
		if err := t.addRecord(above+line, cells); err != nil {
			return err
		}
	}
}

func (t *Table) addRecord(line int, cells []string) error {
	switch n := used(cells); {
	case n > MaxColumns:
		return errTooManyColumns
	case t.headings == nil:
		t.headings = cells[:min(len(cells), MaxColumns)]
		return nil
	case slices.Equal(cells, t.headings), !slices.ContainsFunc(cells, isData):
		return nil
	case n > len(t.headings):
		return t.add(Row{Line: line, Err: fmt.Errorf("has %d cells but the header has %d; put quotes around a cell that holds the separator", n, len(t.headings))})
	case len(cells) < used(t.headings):
		return t.add(Row{Line: line, Err: fmt.Errorf("has %d of the header's %d cells; complete the row, with separators for empty cells, or remove it", len(cells), used(t.headings))})
	}
	return t.add(Row{Line: line, cells: cells})
}

func isData(cell string) bool { return cell != "" && !decoration.MatchString(cell) }
