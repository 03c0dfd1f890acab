package field

import "strings"

// DefaultWorkspace is the workspace of whatever names none.
const DefaultWorkspace = "default"

// MaxWorkspace is the length limit of a workspace's slug, that of a DNS label.
const MaxWorkspace = 63

// CheckWorkspace checks a workspace's slug. It allocates only on failure.
func CheckWorkspace(slug string) error {
	if !Word(slug, "-_", MaxWorkspace) || strings.ToLower(slug) != slug {
		return Errorf("workspace", "%s must be 1 to %d of lower-case letters, digits, - and _", Quote(slug), MaxWorkspace)
	}
	return nil
}
