package stack

import (
	"path/filepath"

	"gatepost/internal/testenv"
)

// Release is the commit of the latest release, whose clients and data must keep working.
const Release = "b7d517a"

// ReleaseSource returns a copy of the released commit's files. It skips the test
// in a checkout that lacks the commit, such as a shallow clone.
func ReleaseSource(tb testenv.TB) string {
	tb.Helper()
	git, root, dir := testenv.Program(tb, "git"), testenv.Root(tb), tb.TempDir()
	archive := filepath.Join(tb.TempDir(), "release.tar")
	if _, err := output(root, git, "archive", "--output", archive, Release); err != nil {
		tb.Skipf("this checkout lacks the released commit %s: fetch the whole history to compare with it", Release)
	}
	if _, err := output(dir, testenv.Program(tb, "tar"), "-xf", archive); err != nil {
		tb.Fatalf("unpacking the release: %v", err)
	}
	return dir
}

// BuildRelease builds gatepost and gatepost-caddy from [ReleaseSource], as [Binary]
// does, and returns their directory, for [Stack.InstalledIn].
func BuildRelease(tb testenv.TB, source string) string {
	tb.Helper()
	dir := tb.TempDir()
	_, err := output(source, testenv.Program(tb, "go"), "build", "-buildvcs=false", "-ldflags=-w", "-o", dir+"/", "./cmd/gatepost", "./cmd/gatepost-caddy")
	if err != nil {
		tb.Fatalf("building the release: %v", err)
	}
	return dir
}
