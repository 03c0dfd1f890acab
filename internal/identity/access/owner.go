package access

import (
	"errors"
	"net/mail"
	"strings"

	"gatepost/internal/base/field"
)

// Limits on an owner's fields, in characters.
const (
	MaxOwnerID = 128
	MaxEmail   = 254
	MaxRole    = 64
)

// Owner is a user of the app. Tokens act with their owner's current role.
type Owner struct {
	ID        string `json:"id" doc:"The app's own id for the user"`
	Workspace string `json:"workspace" doc:"The workspace that the owner belongs to"`
	Name      string `json:"name" doc:"The owner's name"`
	Email     string `json:"email" doc:"The owner's email address"`
	Role      string `json:"role" doc:"The role that the owner's tokens act with"`
	Active    bool   `json:"active" doc:"An inactive owner holds no tokens"`
}

// Cleaned returns the owner with its text trimmed, or an error for each field
// that is wrong. Id, email and role travel in headers, so they are kept plain.
func (o Owner) Cleaned() (Owner, error) {
	var nameErr, emailErr, roleErr error
	o.ID = strings.TrimSpace(o.ID)
	o.Name, nameErr = field.Line("name", o.Name, field.MaxName)
	o.Email, emailErr = cleanEmail(o.Email)
	o.Role, roleErr = field.Line("role", o.Role, MaxRole)
	return o, errors.Join(CheckOwnerID("id", o.ID), nameErr, emailErr, roleErr)
}

// CheckOwnerID checks an owner's id that came in the named field.
func CheckOwnerID(name, id string) error {
	if id == "" {
		return field.Errorf(name, "is required")
	}
	if !field.Word(id, "_-.:@|+=", MaxOwnerID) || strings.Trim(id, ".") == "" {
		return field.Errorf(name, "%s must be 1 to %d of letters, digits and _ - . : @ | + =", field.Quote(id), MaxOwnerID)
	}
	return nil
}

func cleanEmail(s string) (string, error) {
	s, err := field.Line("email", s, MaxEmail)
	if err != nil {
		return "", err
	}
	if parsed, err := mail.ParseAddress(s); err != nil || parsed.Address != s {
		return "", field.Errorf("email", "%s is not an address such as name@example.com", field.Quote(s))
	}
	return s, nil
}
