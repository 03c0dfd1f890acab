package profile

import "path/filepath"

// Origin says where a profile came from. The zero Origin is that of the built-in profile.
type Origin struct {
	// File is the path that it was read from, if any.
	File string
	// Stored means that it was read from Redis.
	Stored bool
}

// String names the profile in a message for an operator or an admin, such as
// "the profile /etc/gatepost/acme.json" or "the profile stored in Redis".
func (o Origin) String() string {
	switch {
	case o.File != "":
		return "the profile " + o.File
	case o.Stored:
		return "the profile stored in Redis"
	}
	return "the built-in profile"
}

// Public is String for somebody who is no admin: it leaves out the file's directory.
func (o Origin) Public() string {
	if o.File != "" {
		o.File = filepath.Base(o.File)
	}
	return o.String()
}
