// Package textfile reads the small text files that operators write by hand.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read is Decode for a file. Its errors leave naming the file to the caller.
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(path) //nolint:gosec // the operator chose it
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failed.Err
	}
	defer file.Close()
	return Decode(file, limit)
}

// Decode reads up to limit bytes of UTF-8, or of UTF-16 with a byte-order mark,
// and returns them as UTF-8 without a mark.
func Decode(r io.Reader, limit int) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > limit {
		return nil, fmt.Errorf("is larger than the limit of %d bytes", limit)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), raw)
	if err != nil || !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("is not UTF-8 text: save it as UTF-8")
	}
	return text, nil
}
