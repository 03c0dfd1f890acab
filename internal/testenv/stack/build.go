package stack

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"gatepost/internal/testenv"
)

// built holds this process's programs by name. Failures are kept too, so that
// a broken tree is compiled once and not once a test.
var built = struct {
	sync.Mutex
	dir    string
	errors map[string]error
}{errors: map[string]error{}}

// Binary returns the path of cmd/<name>, built from the checkout once in each
// process. It is built without the race detector, which keeps Caddy's many
// packages in the ordinary build cache. Call [RemoveBinaries] before exiting.
//
// Building is slow, so under -short it skips the test.
func Binary(tb testenv.TB, name string) string {
	tb.Helper()
	testenv.Slow(tb)
	goTool, root := testenv.Program(tb, "go"), testenv.Root(tb)
	built.Lock()
	defer built.Unlock()
	if built.dir == "" {
		dir, err := os.MkdirTemp("", "gatepost-bin-")
		if err != nil {
			tb.Fatalf("building %s: %v", name, err)
		}
		built.dir = dir
	}
	path := filepath.Join(built.dir, name)
	err, tried := built.errors[name]
	if !tried {
		err = build(goTool, root, "./cmd/"+name, path)
		built.errors[name] = err
	}
	if err != nil {
		tb.Fatalf("building %s: %v", name, err)
	}
	return path
}

// RemoveBinaries deletes what [Binary] built. Defer it in TestMain or main.
func RemoveBinaries() {
	built.Lock()
	defer built.Unlock()
	_ = os.RemoveAll(built.dir)
	built.dir = ""
	clear(built.errors)
}

// listSources is a "go list" template that prints the directory and the
// embedded files of each package in this module.
const listSources = `{{if and .Module .Module.Main}}{{println .Dir}}` +
	`{{range .EmbedFiles}}{{printf "%s/%s\n" $.Dir .}}{{end}}{{end}}`

func build(goTool, root, pkg, path string) error {
	sources, err := output(root, goTool, "list", "-buildvcs=false", "-deps", "-f", listSources, pkg)
	if err != nil {
		return err
	}
	for source := range strings.Lines(sources) {
		dependOn(strings.TrimSpace(source))
	}
	dependOn(filepath.Join(root, "go.mod"))
	_, err = output(root, goTool, "build", "-buildvcs=false", "-ldflags=-w", "-o", path, pkg)
	return err
}

// dependOn makes a change to a file, or to any file in a directory, void a
// cached test result. "go test" watches what the test process itself opens,
// and knows nothing of what its children read.
func dependOn(path string) {
	if f, err := os.Open(path); err == nil {
		_ = f.Close()
	}
}

func output(dir, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", filepath.Base(program), args[0], err, &stderr)
	}
	return string(out), nil
}
