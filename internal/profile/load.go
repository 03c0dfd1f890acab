package profile

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/textproto"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
)

// Variable is the environment variable that names the profile's file.
const Variable = "GATEPOST_PROFILE"

const maxFileBytes = 1 << 20

// Load reads and checks a profile's file. Fields that it leaves out keep the
// values of Default, which is also what an empty path gives.
func Load(path string) (*Profile, error) {
	if path == "" {
		return Default(), nil
	}
	text, err := textfile.Read(path, maxFileBytes)
	var p *Profile
	if err == nil {
		p, err = Parse(text)
	}
	if err != nil {
		return nil, fmt.Errorf("profile %s: %w", path, err)
	}
	p.Origin.File = path
	return p, nil
}

// Parse reads and checks the text of a profile.
func Parse(text []byte) (*Profile, error) {
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		return nil, errors.New("must hold one JSON object; `gatepost profile show` prints one to start from")
	}
	if bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return nil, fmt.Errorf("line %d: is not valid JSON: %w", 1+bytes.Count(text[:max(bad.Offset-1, 0)], []byte("\n")), bad)
	}
	p := Default()
	err := decodeObject(text, map[string]any{
		"token_prefix": &p.TokenPrefix, "header_prefix": &p.HeaderPrefix, "user_agent": &p.UserAgent,
		"admin_roles": &p.AdminRoles, "abilities": &p.Abilities, "events": &p.Events, "separate_admin_abilities": &p.SeparateAdminAbilities,
	})
	if err != nil {
		return nil, err
	}
	if err := p.check(); err != nil {
		return nil, err
	}
	p.HeaderPrefix = textproto.CanonicalMIMEHeaderKey(p.HeaderPrefix)
	return p, nil
}

// Encode returns text from which Parse makes the same profile. It has every field, so
// it does not depend on the defaults. It fails if the profile is not valid.
func (p *Profile) Encode() (string, error) {
	full := *p
	full.Abilities, full.Events = append([]Entry{}, p.Abilities...), append([]Entry{}, p.Events...) // Parse refuses null
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false) // escapes could push a sample over its limit
	if err := encoder.Encode(&full); err != nil {
		return "", err
	}
	_, err := Parse(text.Bytes())
	return strings.TrimSpace(text.String()), err
}

// UnmarshalJSON reads an entry from an object, or from its name alone.
func (e *Entry) UnmarshalJSON(text []byte) error {
	*e = Entry{}
	switch text[0] {
	case '"':
		return json.Unmarshal(text, &e.Name)
	case '{':
		return decodeObject(text, map[string]any{"name": &e.Name, "description": &e.Description, "path": &e.Path, "sample": &e.Sample})
	}
	return fmt.Errorf("%s must be a name in quotes, or an object with a name", field.Quote(string(text)))
}

// decodeObject fills the pointers in fields from a valid JSON object. It refuses
// what encoding/json lets by: an unknown key, a repeated one, and null.
func decodeObject(text []byte, fields map[string]any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	_, err := decoder.Token() // the opening brace
	var seen []string
	for err == nil && decoder.More() {
		token, _ := decoder.Token()
		key, _ := token.(string)
		switch {
		case fields[key] == nil:
			return fmt.Errorf("unknown key %s: use %s", field.Quote(key), strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		case slices.Contains(seen, key):
			return fmt.Errorf("%s is given twice: remove one", key)
		}
		seen = append(seen, key)
		if err = decodeValue(decoder, fields[key]); err != nil {
			err = fmt.Errorf("%s: %w", key, err)
		}
	}
	return err
}

func decodeValue(decoder *json.Decoder, target any) error {
	var raw json.RawMessage
	if err := decoder.Decode(&raw); err != nil {
		return err
	}
	if string(raw) == "null" {
		return errors.New("is null: give it a value, or leave it out")
	}
	err := json.Unmarshal(raw, target)
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); !wrongType {
		return err
	}
	if _, isText := target.(*string); isText {
		return fmt.Errorf("%s must be text in quotes", field.Quote(string(raw)))
	}
	if _, isFlag := target.(*bool); isFlag {
		return fmt.Errorf("%s must be true or false, without quotes", field.Quote(string(raw)))
	}
	return fmt.Errorf(`%s must be a list, such as ["one", "two"]`, field.Quote(string(raw)))
}

// Fingerprint is the same for profiles that behave alike: order, descriptions
// and example paths do not count.
func (p *Profile) Fingerprint() string {
	sorted := func(names []string) []string { return slices.Sorted(slices.Values(names)) }
	text := fmt.Appendf(nil, "%q %q %q %q %q %q",
		p.TokenPrefix, p.HeaderPrefix, p.UserAgent, sorted(p.AdminRoles), sorted(names(p.Abilities)), sorted(p.EventNames()))
	if p.SeparateAdminAbilities { // only then, so that other profiles keep their fingerprints
		text = append(text, " separate"...)
	}
	sum := sha256.Sum256(text)
	return fmt.Sprintf("%x", sum[:6])
}
