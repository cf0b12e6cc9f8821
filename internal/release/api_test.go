package release

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"strings"
	"testing"
)

// compiler knows the types of the public packages, and of all that they import.
type compiler struct {
	files    *token.FileSet
	importer types.Importer
	public   []*types.Package
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

func newCompiler(t *testing.T) compiler {
	var public []string
	for _, p := range list(t, "./...") {
		if p.Module.Path == modulePath && p.Name != "main" && !isInternal(p.ImportPath) {
			public = append(public, p.ImportPath)
		}
	}
	exports := map[string]string{}
	for _, p := range list(t, append([]string{"-export", "-json=Export"}, public...)...) {
		exports[p.ImportPath] = p.Export
	}
	c := compiler{files: token.NewFileSet()}
	c.importer = importer.ForCompiler(c.files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range public {
		c.public = append(c.public, must(c.importer.Import(path))(t))
	}
	return c
}

// exported returns the public packages' names, with their methods and fields.
func (c compiler) exported() (objects []types.Object) {
	add := func(object types.Object) {
		if object.Exported() {
			objects = append(objects, object)
		}
	}
	for _, p := range c.public {
		for _, name := range p.Scope().Names() {
			object := p.Scope().Lookup(name)
			add(object)
			if _, isType := object.(*types.TypeName); !isType || !object.Exported() {
				continue
			}
			receiver := object.Type()
			if !types.IsInterface(receiver) {
				receiver = types.NewPointer(receiver)
			}
			for method := range types.NewMethodSet(receiver).Methods() {
				add(method.Obj())
			}
			if record, ok := object.Type().Underlying().(*types.Struct); ok {
				for field := range record.Fields() {
					add(field)
				}
			}
		}
	}
	return objects
}

func (c compiler) isPublicInterface(listed types.Type) bool {
	for _, object := range c.exported() {
		if types.Identical(object.Type().Underlying(), listed.Underlying()) {
			return true
		}
	}
	return false
}

// apidiff looks only at the name of another package's type, so it would miss a change inside an internal one.
func TestPublicAPIHasNoInternalType(t *testing.T) {
	for _, object := range newCompiler(t).exported() {
		types.TypeString(types.Unalias(object.Type()), func(p *types.Package) string {
			if isInternal(p.Path()) {
				t.Errorf("%s has a type from %s", object, p.Path())
			}
			return p.Name()
		})
	}
}
