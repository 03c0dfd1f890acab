package openapiroutes

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"go.yaml.in/yaml/v3"

	"gatepost/internal/field"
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
	Servers  openapi3.Servers               `json:"servers"`
	Security *openapi3.SecurityRequirements `json:"security"`
}

type object map[string]json.RawMessage

func parseDocument(text []byte) (*document, error) {
	if !json.Valid(text) {
		var tree any
		err := yaml.Unmarshal(text, &tree)
		if err == nil {
			text, err = json.Marshal(jsonShaped(tree))
		}
		if err != nil {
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

// jsonShaped turns into text what YAML has and JSON lacks: keys such as 200, and .inf.
func jsonShaped(value any) any {
	switch value := value.(type) {
	case map[any]any:
		shaped := make(map[string]any, len(value))
		for key, item := range value {
			shaped[fmt.Sprint(key)] = jsonShaped(item)
		}
		return shaped
	case map[string]any:
		for key, item := range value {
			value[key] = jsonShaped(item)
		}
	case []any:
		for i, item := range value {
			value[i] = jsonShaped(item)
		}
	case float64:
		return fmt.Sprint(value)
	}
	return value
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

// basePath returns the path that the nearest list of servers agrees on.
func (d *document) basePath(nearestFirst ...openapi3.Servers) (string, error) {
	for _, servers := range nearestFirst {
		var bases []string
		for _, server := range servers {
			base, err := serverPath(server)
			if err != nil {
				return "", err
			}
			if bases = append(bases, base); base != bases[0] {
				return "", fmt.Errorf("the servers have different base paths, %s and %s: choose with --base-path", field.Quote(bases[0]+"/"), field.Quote(base+"/"))
			}
		}
		if len(bases) > 0 {
			return bases[0], nil
		}
	}
	return d.BasePath, nil
}

func serverPath(server *openapi3.Server) (string, error) {
	if server == nil {
		return "", errors.New("a server is empty: remove it, or give --base-path")
	}
	address := server.URL
	for name, variable := range server.Variables {
		if variable != nil {
			address = strings.ReplaceAll(address, "{"+name+"}", variable.Default)
		}
	}
	if _, rest, absolute := strings.Cut(address, "//"); absolute {
		_, address, _ = strings.Cut(rest, "/")
		address = "/" + address
	}
	if address != "" && address[0] != '/' {
		return "", fmt.Errorf("the server %s has no clear base path: give --base-path", field.Quote(server.URL))
	}
	return strings.TrimRight(address, "/"), nil
}

// unescape leaves alone a text that is not validly percent-encoded.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
