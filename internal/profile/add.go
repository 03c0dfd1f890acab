package profile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"gatepost/internal/base/textfile"
)

// AddAbilities adds to a profile's file those of the names that it lacks, and
// returns them. The rest of the file's text stays as it is. A file that does not
// exist starts as a copy of start. After an error the file is unchanged.
func AddAbilities(path string, names []string, start *Profile) (added []string, err error) {
	err = updateFile(path, func(file string) ([]byte, error) {
		text, err := textfile.Read(file, maxFileBytes)
		isNew := errors.Is(err, fs.ErrNotExist)
		if isNew {
			text, err = json.MarshalIndent(start, "", "  ")
			text = append(text, '\n')
		}
		if err != nil {
			return nil, err
		}
		if text, added, err = withAbilities(text, names); err != nil || len(added) == 0 && !isNew {
			return nil, err
		}
		return text, nil
	})
	if err != nil {
		return nil, fmt.Errorf("profile %s: %w", path, err)
	}
	return added, nil
}

// withAbilities returns a profile's text with the names that it lacked.
func withAbilities(text []byte, names []string) (_ []byte, added []string, err error) {
	p, err := Parse(text)
	if err != nil {
		return nil, nil, err
	}
	for _, name := range names {
		if p.HasAbility(name) {
			continue
		}
		if len(p.Abilities) == maxList {
			return nil, nil, fmt.Errorf("would have more than %d abilities, which is the limit", maxList)
		}
		p.Abilities, added = append(p.Abilities, Entry{Name: name}), append(added, name)
	}
	if len(added) == 0 {
		return text, nil, nil
	}
	if end := abilitiesEnd(text); end > 0 {
		text = appendItems(text, end, entryLines(p.Abilities[len(p.Abilities)-len(added):]))
	} else {
		// A list replaces the default one whole, so it must repeat the defaults
		// that the file has relied on so far.
		text = appendItems(text, bytes.LastIndexByte(text, '}'), []string{`"abilities": []`})
		text = appendItems(text, abilitiesEnd(text), entryLines(p.Abilities))
	}
	if len(text) > maxFileBytes {
		return nil, nil, fmt.Errorf("would be larger than the limit of %d bytes", maxFileBytes)
	}
	_, err = Parse(text)
	return text, added, err
}

func entryLines(entries []Entry) (lines []string) {
	for _, e := range entries {
		line, _ := json.Marshal(e) // an entry that was parsed can be written
		lines = append(lines, string(line))
	}
	return lines
}

// abilitiesEnd returns the index of the bracket that closes the abilities of a
// valid profile, or 0 if the text has none.
func abilitiesEnd(text []byte) int {
	decoder := json.NewDecoder(bytes.NewReader(text))
	_, err := decoder.Token() // the opening brace
	for err == nil && decoder.More() {
		key, _ := decoder.Token()
		if err = decoder.Decode(new(json.RawMessage)); err == nil && key == "abilities" {
			return int(decoder.InputOffset()) - 1
		}
	}
	return 0
}

// appendItems adds items, each on a line of its own, to the JSON list or object
// that is closed by text[end].
func appendItems(text []byte, end int, items []string) []byte {
	newline := "\n"
	if bytes.Contains(text, []byte("\r\n")) {
		newline = "\r\n"
	}
	before := bytes.TrimRight(text[:end], " \t\r\n")
	gap := string(text[len(before):end])
	indent := indentOfLastLine(before)
	if !strings.Contains(gap, "\n") {
		gap, indent = newline+indent, indent+"  "
	}
	separator := ","
	if last := before[len(before)-1]; last == '[' || last == '{' {
		separator = ""
	}
	inserted := separator + newline + indent + strings.Join(items, ","+newline+indent) + gap
	return slices.Concat(before, []byte(inserted), text[end:])
}

func indentOfLastLine(text []byte) string {
	line := text[bytes.LastIndexByte(text, '\n')+1:]
	return string(line[:len(line)-len(bytes.TrimLeft(line, " \t"))])
}
