package tabular

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"gatepost/internal/base/field"
)

// maxWrappers is how deep the list of records may be nested.
const maxWrappers = 4

// node is a valid JSON value, with its key if it is a member of an object.
type node struct {
	key, text string
	offset    int
}

func (n node) isObject() bool { return n.text[0] == '{' }
func (n node) isArray() bool  { return n.text[0] == '[' }

// next reads one value from a decoder over n's text.
func (n node) next(d *json.Decoder) (node, error) {
	var raw json.RawMessage
	if err := d.Decode(&raw); err != nil {
		return node{}, err
	}
	end := int(d.InputOffset())
	return node{text: n.text[end-len(raw) : end], offset: n.offset + end - len(raw)}, nil
}

// children returns the members of an object or the elements of an array. It
// stops at one more than a table may have rows.
func (n node) children() (all []node) {
	d := json.NewDecoder(strings.NewReader(n.text))
	_, _ = d.Token() // the text is valid, so nothing here fails
	for (n.isObject() || n.isArray()) && d.More() && len(all) <= MaxRows {
		var key string
		if n.isObject() {
			token, _ := d.Token()
			key, _ = token.(string)
		}
		child, _ := n.next(d)
		child.key = key
		all = append(all, child)
	}
	return all
}

func (n node) isRecord(schema Schema) bool {
	if !n.isObject() {
		return false
	}
	var keys []string
	for _, member := range n.children() {
		keys = append(keys, member.key)
	}
	return schema.recognises(keys)
}

// cell returns a string's text, and any other value as it is written.
func (n node) cell() string {
	text := n.text
	if text[0] == '"' {
		_ = json.Unmarshal([]byte(n.text), &text) // valid
	}
	return trim(text)
}

// recordLists finds the lists of records in values, looking through wrappers
// such as {"data": […]} and phpMyAdmin's.
func recordLists(values []node, schema Schema, depth int) (lists [][]node) {
	if slices.ContainsFunc(values, func(n node) bool { return n.key == "" && n.isRecord(schema) }) {
		return [][]node{values}
	}
	for _, value := range values {
		if depth < maxWrappers {
			lists = append(lists, recordLists(value.children(), schema, depth+1)...)
		}
	}
	return lists
}

// topValues splits the text into its values: one, or one for each of JSON Lines.
func topValues(text string) (values []node, err error) {
	d := json.NewDecoder(strings.NewReader(text))
	for len(values) <= MaxRows {
		start := int(d.InputOffset())
		value, err := node{text: text}.next(d)
		if errors.Is(err, io.EOF) {
			return values, nil
		}
		if err != nil {
			// A decoder's offsets skip the space between values; Unmarshal's do not.
			end := len(strings.TrimSpace(text))
			if bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text[start:]), new(json.RawMessage))); ok {
				end = start + max(int(bad.Offset)-1, 0)
			}
			return nil, fmt.Errorf("line %d is not valid JSON; look for a stray comma, a missing quote or an export that was cut short", 1+strings.Count(text[:end], "\n"))
		}
		values = append(values, value)
	}
	return nil, errTooManyRows
}

func (t *Table) readJSON(text string, schema Schema) error {
	values, err := topValues(text)
	if err != nil {
		return err
	}
	lists := recordLists(values, schema, 0)
	switch {
	case len(lists) == 0:
		return ErrNoHeader
	case len(lists) > 1:
		return fmt.Errorf("the file holds %d lists of records; export one table to a file", len(lists))
	case len(lists[0]) > MaxRows:
		return errTooManyRows
	}
	positions := map[string]int{}
	line, counted := 1, 0
	for i, record := range lists[0] {
		line, counted = line+strings.Count(text[counted:record.offset], "\n"), record.offset
		row := Row{Line: line, Record: i + 1}
		row.cells, row.Err = t.cellsOf(record, positions)
		if errors.Is(row.Err, errTooManyColumns) {
			return row.Err
		}
		if err := t.add(row); err != nil {
			return err
		}
	}
	return nil
}

// cellsOf lays a record out by positions, adding a heading for each new key.
func (t *Table) cellsOf(record node, positions map[string]int) ([]string, error) {
	if !record.isObject() && record.text != "null" {
		return nil, errors.New("is not an object")
	}
	cells := make([]string, len(t.headings))
	for _, member := range record.children() {
		key := Key(member.key)
		i, known := positions[key]
		if !known {
			if i = len(t.headings); i == MaxColumns {
				return nil, errTooManyColumns
			}
			positions[key], t.headings, cells = i, append(t.headings, member.key), append(cells, "")
		}
		if cells[i] != "" {
			return nil, fmt.Errorf("has %s twice; remove one", field.Quote(member.key))
		}
		cells[i] = member.cell()
	}
	return cells, nil
}
