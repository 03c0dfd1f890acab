package tabular

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"gatepost/internal/base/field"
)

var (
	wholeNumber   = regexp.MustCompile(`^'?(\d+)(?:[.,]00?)?$`)
	mangledNumber = regexp.MustCompile(`^(\d([.,]\d+)?[eE]\+\d+|\d{1,3}([., ]\d{3})+)$`)
)

// ID undoes what a spreadsheet does to a numeric id, such as 87.0. It refuses
// one that may have lost digits or gained separators.
func ID(cell string) (string, error) {
	if number := wholeNumber.FindStringSubmatch(cell); number != nil {
		return number[1], nil
	}
	if mangledNumber.MatchString(cell) {
		return "", fmt.Errorf("%s looks like a number that a spreadsheet reformatted; export the column as text", field.Quote(cell))
	}
	return cell, nil
}

// Bool reads yes or no. An empty cell is neither.
func Bool(cell string) (bool, error) {
	switch strings.TrimSuffix(strings.ToLower(cell), ".0") {
	case "true", "t", "yes", "y", "1", "on", "active", "enabled":
		return true, nil
	case "false", "f", "no", "n", "0", "off", "inactive", "disabled":
		return false, nil
	}
	return false, fmt.Errorf("%s is not true or false (or t/f, yes/no, 1/0)", field.Quote(cell))
}

// List reads words from a JSON or Postgres array, or between commas, semicolons,
// bars or spaces. Separators or quotes around nothing are an error.
func List(cell string) ([]string, error) {
	inner := strings.ReplaceAll(cell, `\/`, "/") // as PHP writes JSON
	if n := len(inner); n >= 2 && (inner[0] == '[' && inner[n-1] == ']' || inner[0] == '{' && inner[n-1] == '}') {
		inner = strings.TrimSpace(inner[1 : n-1])
	}
	items := strings.FieldsFunc(inner, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;|"'\`, r) })
	if len(items) == 0 && inner != "" {
		return nil, fmt.Errorf("%s has separators but no entry; leave the cell empty if it has none", field.Quote(cell))
	}
	return items, nil
}

// Hex drops the marks that databases put before binary data.
func Hex(cell string) string {
	for _, mark := range []string{`\\x`, `\x`, "0x"} {
		cell = strings.TrimPrefix(cell, mark)
	}
	return cell
}
