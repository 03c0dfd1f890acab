package stored

import (
	"cmp"
	"errors"
	"fmt"

	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

// Given reads the profile in a file. It returns nil for an empty path, which gives none.
func Given(path string) (*profile.Profile, error) {
	if path == "" {
		return nil, nil
	}
	return profile.Load(path)
}

// Choose decides which profile is in force: the given one, or else the stored one, or else
// the built-in one. given may be nil, and kept and loadErr are the results of Load. The
// warning, unless it is empty, says what an operator should do.
//
// Choose fails if none is given and the stored one could not be read. The exception is a
// Redis user who may not read it, because such a user must keep working after an upgrade.
func Choose(given, kept *profile.Profile, loadErr error) (inForce *profile.Profile, warning string, err error) {
	inForce = cmp.Or(given, kept, profile.Default())
	switch {
	case redisdb.Denied(loadErr):
		warning = fmt.Sprintf("this Redis user may not read the stored profile, so %s is used unchecked; "+
			"load this release's deploy/redis/users.acl, as docs/upgrading.md describes", inForce.Origin)
	case loadErr != nil && given == nil:
		return nil, "", loadErr
	case errors.Is(loadErr, ErrDamaged):
		warning = loadErr.Error()
	case given != nil && kept != nil && given.Fingerprint() != kept.Fingerprint():
		warning = fmt.Sprintf("using %s (%s), which differs from %s (%s); if the file is right, run `gatepost profile store --profile %s`, "+
			"and otherwise give no profile", given.Origin, given.Fingerprint(), kept.Origin, kept.Fingerprint(), given.Origin.File)
	}
	return inForce, warning, nil
}
