package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

// harmless lists what the pure packages may use of the packages that they
// import although these can do I/O.
var harmless = map[string][]string{
	"fmt":     {"Appendf", "Errorf", "Sprint", "Sprintf", "Stringer"},
	"http":    {"CanonicalHeaderKey", "Header"},
	"profile": {"Everything", "Profile"},
}

// ioCalls returns what a file uses of those packages beyond that.
func ioCalls(t *testing.T, source string) []string {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	var found []string
	for node := range ast.Preorder(file) {
		use, ok := node.(*ast.SelectorExpr)
		if !ok {
			continue
		}
		if pkg, ok := use.X.(*ast.Ident); ok && harmless[pkg.Name] != nil && !slices.Contains(harmless[pkg.Name], use.Sel.Name) {
			found = append(found, pkg.Name+"."+use.Sel.Name)
		}
	}
	return found
}

func TestPurePackagesCallNoIO(t *testing.T) {
	example := `package p; func f(http.Header) { http.Get(""); profile.Load(""); fmt.Println() }`
	if got, want := ioCalls(t, example), []string{"http.Get", "profile.Load", "fmt.Println"}; !slices.Equal(got, want) {
		t.Errorf("found %q in the example, want %q", got, want)
	}
	for _, pkg := range pure {
		files, err := filepath.Glob(filepath.Join(testenv.Root(t), strings.TrimPrefix(pkg, "gatepost/"), "*.go"))
		if err != nil || len(files) == 0 {
			t.Fatalf("found no files of %s: %v", pkg, err)
		}
		for _, name := range files {
			if strings.HasSuffix(name, "_test.go") {
				continue
			}
			for _, call := range ioCalls(t, testenv.ReadFile(t, name)) {
				t.Errorf("%s uses %s: move it out, or list it as harmless if it does no I/O", name, call)
			}
		}
	}
}
