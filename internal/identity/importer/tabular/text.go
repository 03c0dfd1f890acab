package tabular

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"gatepost/internal/base/field"
)

// notText holds the first bytes of files that are often taken for a table.
var notText = map[string]string{
	"PK\x03\x04":       "a workbook (xlsx, ods) or a zip archive; save the sheet as CSV UTF-8",
	"\xD0\xCF\x11\xE0": "an Excel workbook (xls); save the sheet as CSV UTF-8",
	"\x1F\x8B":         "compressed; unpack it first",
	"SQLite format 3":  "an SQLite database; export the table with sqlite3 -header -csv",
}

// readText returns the file in UTF-8, with \n for every line end.
func readText(r io.Reader, name string) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return "", err
	}
	if len(raw) > MaxBytes {
		return "", fmt.Errorf("the file is larger than %d MiB; split it", MaxBytes>>20)
	}
	for magic, what := range notText {
		if bytes.HasPrefix(raw, []byte(magic)) {
			return "", errors.New("the file is " + what)
		}
	}
	from, err := encodingOf(raw, name)
	if err == nil && from != unicode.UTF8 { // whose decoder would hide bad bytes
		raw, err = from.NewDecoder().Bytes(raw)
	}
	if err != nil {
		return "", err
	}
	text := strings.TrimRight(strings.TrimLeft(string(raw), "\uFEFF"), "\x1A\x00")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	return text, checkText(text, from != unicode.UTF8)
}

// encodingOf goes by a byte-order mark, then by the name, then by the zero
// bytes that UTF-16 has beside every ASCII character.
func encodingOf(raw []byte, name string) (encoding.Encoding, error) {
	little, big := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch head := string(raw[:min(len(raw), 4)]); {
	case head == "\xFF\xFE\x00\x00" || head == "\x00\x00\xFE\xFF":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case strings.HasPrefix(head, "\xEF\xBB\xBF"):
		return unicode.UTF8, nil
	case strings.HasPrefix(head, "\xFF\xFE"):
		return little, nil
	case strings.HasPrefix(head, "\xFE\xFF"):
		return big, nil
	case name != "":
		return namedEncoding(name)
	case len(head) == 4 && head[1] == 0 && head[3] == 0:
		return little, nil
	case len(head) == 4 && head[0] == 0 && head[2] == 0:
		return big, nil
	}
	return unicode.UTF8, nil
}

func namedEncoding(name string) (encoding.Encoding, error) {
	if found, err := htmlindex.Get(name); err == nil {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(name); err == nil && found != nil {
		return found, nil
	}
	return nil, field.Errorf("encoding", "%s is not an encoding such as windows-1252, cp850, macintosh or shift_jis", field.Quote(name))
}

// checkText finds bytes that are not text. A decoder leaves U+FFFD for them.
func checkText(text string, decoded bool) error {
	if strings.TrimSpace(text) == "" {
		return errors.New("the file is empty")
	}
	for i, r := range text {
		if r == 0 {
			return fmt.Errorf("line %d holds a NUL byte, so the file is damaged or is not text; export it again", 1+strings.Count(text[:i], "\n"))
		}
		if r == utf8.RuneError && (decoded || !strings.HasPrefix(text[i:], "\uFFFD")) {
			what := "UTF-8"
			if decoded {
				what = "in the file's encoding"
			}
			return fmt.Errorf("line %d is not %s; save the file as UTF-8, or name its code page, such as --encoding windows-1252",
				1+strings.Count(text[:i], "\n"), what)
		}
	}
	return nil
}
