package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"
)

// answer prints value under --json, and otherwise one line for people.
func (a *app) answer(value any, format string, args ...any) error {
	if a.json {
		return a.printJSON(value)
	}
	_, err := fmt.Fprintln(a.Stdout, safe(fmt.Sprintf(format, args...)))
	return err
}

// details prints value under --json, and otherwise rows of a label and a text.
func (a *app) details(value any, rows [][]string) error {
	if a.json {
		return a.printJSON(value)
	}
	return a.table(rows)
}

// note writes a line to standard error.
func (a *app) note(format string, args ...any) {
	_, _ = fmt.Fprintln(a.Stderr, safe(fmt.Sprintf(format, args...)))
}

func (a *app) table(rows [][]string) error {
	w := tabwriter.NewWriter(a.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			row[i] = safe(cell)
		}
		if _, err := io.WriteString(w, strings.Join(row, "\t")+"\n"); err != nil {
			return err
		}
	}
	return w.Flush()
}

func (a *app) printJSON(value any) error {
	text, err := encodeJSON(value, "")
	if err == nil {
		_, err = fmt.Fprintln(a.Stdout, text)
	}
	return err
}

// encodeJSON also escapes the controls that JSON allows and terminals obey.
func encodeJSON(value any, margin string) (string, error) {
	var raw bytes.Buffer
	encoder := json.NewEncoder(&raw)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent(margin, "  ")
	if err := encoder.Encode(value); err != nil {
		return "", err
	}
	var text strings.Builder
	for _, r := range strings.TrimSpace(raw.String()) {
		if r != '\n' && steersTerminal(r) {
			fmt.Fprintf(&text, `\u%04x`, r)
		} else {
			text.WriteRune(r)
		}
	}
	return text.String(), nil
}

func steersTerminal(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// safe writes control characters and invalid UTF-8 as escapes, so that text
// from a receiver or a publisher can neither steer a terminal nor forge a row.
func safe(text string) string {
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		char := text[:size]
		if text = text[size:]; steersTerminal(r) || r == utf8.RuneError && size == 1 {
			char = strings.Trim(strconv.QuoteToASCII(char), `"`)
		}
		out.WriteString(char)
	}
	return out.String()
}

// excerpt shortens free text to fit a table's cell.
func excerpt(text string) string {
	const limit = 80
	text = strings.TrimSpace(text)
	if short := fmt.Sprintf("%.*s", limit, text); short != text {
		return short + "…"
	}
	return text
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func timeOrNever(t *time.Time, layout string) string {
	if t == nil {
		return "never"
	}
	return t.UTC().Format(layout)
}

func orZero[T any](value *T) (zero T) {
	if value == nil {
		return zero
	}
	return *value
}

func joinOr(items []string, none string) string {
	if len(items) == 0 {
		return none
	}
	return strings.Join(items, ",")
}

func count(n int64) string { return strconv.FormatInt(n, 10) }
