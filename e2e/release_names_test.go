package e2e

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

// importable are the packages that another module can import.
var importable = []string{"gatepost/admin", "gatepost/caddymodule", "gatepost/relay"}

// exportedNames returns what those packages export in the checkout at dir.
func exportedNames(t *testing.T, dir string) promises {
	t.Helper()
	const format = "{{if not .DepOnly}}export {{.ImportPath}} {{.Export}}{{end}}"
	files := map[string]string{}
	for line := range strings.Lines(runProgram(t, "", "go", append([]string{"list", "-C", dir, "-buildvcs=false", "-export", "-f", format}, importable...)...)) {
		if words := strings.SplitN(strings.TrimSpace(line), " ", 3); words[0] == "export" {
			files[words[1]] = words[2]
		}
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	found := promises{}
	for _, path := range importable {
		scope := testenv.Must(compiled.Import(path)).Scope()
		for _, name := range scope.Names() {
			if token.IsExported(name) {
				found.addObject(path+"."+name, scope.Lookup(name))
			}
		}
	}
	return found
}

func (p promises) addObject(name string, object types.Object) {
	p.add(name, "is a", reflect.TypeOf(object).Elem().Name())
	if _, isType := object.(*types.TypeName); !isType {
		p.addType(name, object.Type(), nil)
		return
	}
	p.addType(name, object.Type().Underlying(), nil)
	for receiver, of := range map[string]types.Type{name: object.Type(), "(*" + name + ")": types.NewPointer(object.Type())} {
		for method := range types.NewMethodSet(of).Methods() {
			if method.Obj().Exported() {
				p.addType(receiver+"."+method.Obj().Name(), method.Type(), nil)
			}
		}
	}
}

// addType describes a type without the names of parameters. Another module cannot name
// a type of an internal package either, so such a type counts by what is in it. within
// lists those that are being described, as one may contain itself.
func (p promises) addType(name string, of types.Type, within []*types.Named) {
	switch of := types.Unalias(of).(type) {
	case *types.Named:
		if !strings.HasPrefix(of.String(), "gatepost/") || !strings.Contains(of.String(), "/internal/") {
			p.add(name, "is", of.String())
		} else if !slices.Contains(within, of) {
			p.addType(name, of.Underlying(), append(within, of))
		}
	case *types.Pointer:
		p.addType(name+"*", of.Elem(), within)
	case *types.Slice:
		p.addType(name+"[]", of.Elem(), within)
	case *types.Map:
		p.addType(name+"[key]", of.Key(), within)
		p.addType(name+"[value]", of.Elem(), within)
	case *types.Struct:
		p.addFields(name, of, within)
	case *types.Signature:
		p.add(name, fmt.Sprintf("takes %d (variadic: %t) and returns %d", of.Params().Len(), of.Variadic(), of.Results().Len()))
		for i, v := range slices.Concat(slices.Collect(of.Params().Variables()), slices.Collect(of.Results().Variables())) {
			p.addType(fmt.Sprintf("%s(%d)", name, i), v.Type(), within)
		}
	default:
		p.add(name, "is", of.String())
	}
}

func (p promises) addFields(name string, of *types.Struct, within []*types.Named) {
	for i := range of.NumFields() {
		field := of.Field(i)
		if !field.Exported() {
			continue
		}
		p.addType(name+"."+field.Name(), field.Type(), within)
		if key, _, _ := strings.Cut(reflect.StructTag(of.Tag(i)).Get("json"), ","); key != "" {
			p.add(name+"."+field.Name(), "has the JSON name", key)
		}
	}
}
