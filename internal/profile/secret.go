package profile

import "regexp"

// SecretPattern returns a regular expression for a token or a signing secret,
// which no error may repeat. Its only group is the prefix, which may be shown.
func (p *Profile) SecretPattern() string {
	return `(` + regexp.QuoteMeta(p.TokenPrefix) + `|whsec_)[0-9A-Za-z+/=]{20,}`
}
