package openapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"gatepost/internal/base/field"
)

// MaxDocumentBytes is the size limit of a document.
const MaxDocumentBytes = 64 << 20

const maxRefDepth = 16

// document is the part of OpenAPI 3 and Swagger 2 that bears on routes. Schemas
// are not read, so neither their faults nor their references matter.
type document struct {
	BasePath string                     `json:"basePath"`
	Paths    map[string]json.RawMessage `json:"paths"`
	settings

	root object
}

// settings are what an operation can inherit. Nil is inherited; empty is not.
type settings struct {
	Servers  []*server `json:"servers"`
	Security *security `json:"security"`
}

type object map[string]json.RawMessage

// scalar is text that a document may also write as a number or a boolean, as
// many do for a port or a version. It keeps the spelling, so 1.0 is not 1.
type scalar string

func (s *scalar) UnmarshalJSON(text []byte) error {
	switch text[0] {
	case '{', '[':
		return fmt.Errorf("%s must be text or a number", field.Quote(string(text)))
	case '"', 'n':
		return json.Unmarshal(text, (*string)(s))
	}
	*s = scalar(text)
	return nil
}

func parseDocument(text []byte) (*document, error) {
	if !json.Valid(text) {
		var err error
		if text, err = yamlToJSON(text); err != nil {
			return nil, fmt.Errorf("is neither JSON nor YAML: %w", err)
		}
	}
	d := new(document)
	if json.Unmarshal(text, &d.root) != nil || d.root["openapi"] == nil && d.root["swagger"] == nil {
		return nil, errors.New("is not an OpenAPI document: it has no openapi or swagger field")
	}
	if err := json.Unmarshal(text, d); err != nil {
		return nil, fmt.Errorf("is not valid OpenAPI: %w", err)
	}
	return d, nil
}

// pathItem follows references within the document. If one leads elsewhere, or
// nowhere, it stays in the item.
func (d *document) pathItem(raw json.RawMessage) (item object, err error) {
	if err := json.Unmarshal(raw, &item); err != nil {
		return nil, errors.New("must be an object of operations")
	}
	for range maxRefDepth {
		target := d.resolve(item["$ref"])
		if target == nil {
			break
		}
		delete(item, "$ref")
		for key, value := range target {
			if item[key] == nil {
				item[key] = value
			}
		}
	}
	return item, nil
}

func (d *document) resolve(rawRef json.RawMessage) object {
	var ref string
	if json.Unmarshal(rawRef, &ref) != nil || !strings.HasPrefix(ref, "#/") {
		return nil
	}
	at := d.root
	for key := range strings.SplitSeq(ref[2:], "/") {
		var next object
		if json.Unmarshal(at[strings.NewReplacer("~1", "/", "~0", "~").Replace(unescape(key))], &next) != nil {
			return nil
		}
		at = next
	}
	return at
}

// unescape leaves alone a text that is not validly percent-encoded.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
