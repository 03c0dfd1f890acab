package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"gatepost/internal/testenv"
)

// clientUses returns the places outside recordKeepers that use the field Client of a
// redisdb.DB, which gives them the Redis client without an import.
//
// It goes by names and not by types, so that nothing needs compiling. A DB is whatever
// is called db or DB, or is declared as a redisdb.DB or set from redisdb.Open anywhere
// in the same package.
func clientUses(tree fs.FS) (found []string, err error) {
	positions, files := token.NewFileSet(), map[string][]*ast.File{}
	err = eachSource(tree, func(name string, source []byte) error {
		pkg := path.Join("gatepost", path.Dir(name))
		if recordKeepers.has(pkg) || tooling.has(pkg) {
			return nil
		}
		file, err := parser.ParseFile(positions, name, source, parser.SkipObjectResolution)
		files[pkg] = append(files[pkg], file)
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, pkg := range files {
		names := namesOfDBs(pkg)
		for _, file := range pkg {
			for node := range ast.Preorder(file) {
				if use, ok := node.(*ast.SelectorExpr); ok && use.Sel.Name == "Client" && slices.Contains(names, lastName(use.X)) {
					found = append(found, positions.Position(use.Pos()).String())
				}
			}
		}
	}
	slices.Sort(found)
	return found, nil
}

func namesOfDBs(files []*ast.File) []string {
	names := []string{"db", "DB"}
	for _, file := range files {
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.Field:
				if strings.HasSuffix(types.ExprString(node.Type), "redisdb.DB") {
					for _, name := range node.Names {
						names = append(names, name.Name)
					}
				}
			case *ast.AssignStmt:
				if strings.HasPrefix(types.ExprString(node.Rhs[0]), "redisdb.Open(") {
					names = append(names, lastName(node.Lhs[0]))
				}
			}
		}
	}
	return names
}

// lastName returns c for the expression a.b.c.
func lastName(e ast.Expr) string {
	text := types.ExprString(e)
	return text[strings.LastIndex(text, ".")+1:]
}

func TestOnlyRecordKeepersUseTheClientOfADB(t *testing.T) {
	for _, place := range testenv.Must(clientUses(os.DirFS(testenv.Root(t)))) {
		t.Errorf("%s uses DB.Client: call the package that keeps those records instead", place)
	}
	example := fstest.MapFS{
		"admin/a.go":          {Data: []byte("package p\nvar _, _ = s.backend.DB.Client, request.Client")},
		"internal/audit/a.go": {Data: []byte("package p\nvar _ = db.Client")},
		"internal/cli/a.go":   {Data: []byte("package p\nfunc f() { conn, _ := redisdb.Open(c)\nconn.Client.Ping() }")},
		"relay/a.go":          {Data: []byte("package p\ntype relay struct{ store *redisdb.DB }")},
		"relay/b.go":          {Data: []byte("package p\nvar _ = r.store.Client")},
	}
	want := []string{"admin/a.go:2:12", "internal/cli/a.go:3:1", "relay/b.go:2:9"}
	if got := testenv.Must(clientUses(example)); !slices.Equal(got, want) {
		t.Errorf("found %q in the example, want %q", got, want)
	}
}
