package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
)

// graph maps each of the module's packages to what its files import.
type graph map[string][]string

func readGraph(tree fs.FS) (graph, error) {
	g := graph{}
	return g, eachSource(tree, g.addFile)
}

// eachSource visits every Go file but the tests, whatever its build constraints, so
// that the rules hold on all platforms and a change voids a cached result.
func eachSource(tree fs.FS, visit func(name string, source []byte) error) error {
	return fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && ignoredByGo(entry.Name()):
			return fs.SkipDir
		case entry.IsDir() || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		return visit(name, source)
	})
}

func ignoredByGo(dir string) bool {
	return dir == "testdata" || dir == "vendor" || dir[0] == '.' || dir[0] == '_'
}

func (g graph) addFile(name string, source []byte) error {
	file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
	if err != nil {
		return err
	}
	pkg := path.Join("gatepost", path.Dir(name))
	imports := g[pkg]
	for _, spec := range file.Imports {
		imported, err := strconv.Unquote(spec.Path.Value)
		if err != nil {
			return err
		}
		imports = append(imports, imported)
	}
	slices.Sort(imports)
	g[pkg] = slices.Compact(imports)
	return nil
}

// chains returns, for each package that from imports, the way to it. With
// indirect set it follows the module's own packages, but never a library.
func (g graph) chains(from string, indirect bool) map[string]string {
	found := map[string]string{from: from}
	for queue := []string{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range g[queue[0]] {
			if _, seen := found[next]; seen {
				continue
			}
			found[next] = found[queue[0]] + " -> " + next
			if indirect {
				queue = append(queue, next)
			}
		}
	}
	delete(found, from)
	return found
}

// breaches returns the chains of imports that break a rule.
func (g graph) breaches(r rule) []string {
	var all []string
	for _, pkg := range slices.Sorted(maps.Keys(g)) {
		if !r.from.has(pkg) || r.exceptFrom.has(pkg) {
			continue
		}
		for target, chain := range g.chains(pkg, r.indirect) {
			if r.to.has(target) && !r.exceptTo.has(target) {
				all = append(all, chain)
			}
		}
	}
	slices.Sort(all)
	return all
}

// packages lists import paths. As with the go command, "a/..." is a and all below it.
type packages []string

func (p packages) has(pkg string) bool {
	return slices.ContainsFunc(p, func(pattern string) bool {
		root, tree := strings.CutSuffix(pattern, "/...")
		return pkg == root || tree && strings.HasPrefix(pkg, root+"/")
	})
}
