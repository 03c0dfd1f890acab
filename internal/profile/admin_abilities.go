package profile

import "slices"

// AdminAbilitiesAmong returns those of the names that the admin API asks for
// too. A token that holds one for the app's sake also holds it there.
func AdminAbilitiesAmong(names []string) []string {
	return slices.DeleteFunc(slices.Clone(adminAPIAbilities), func(name string) bool { return !slices.Contains(names, name) })
}
