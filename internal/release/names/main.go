// Command names prints how many names each public package exports. Run it from the module's root.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// count has the top-level names, the methods of types and interfaces, and the fields of structs.
type count struct{ names, methods, fields int }

func main() {
	list := exec.Command("go", "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}}	{{.Dir}}	{{join .GoFiles "\t"}}{{end}}`, "./...")
	list.Stderr = os.Stderr
	packages, err := list.Output()
	if err != nil {
		log.Fatal(err)
	}
	const row = "%6v %8v %7v  %s\n"
	fmt.Printf(row, "names", "methods", "fields", "package")
	var total count
	for line := range strings.Lines(string(packages)) {
		columns := strings.Split(strings.TrimSpace(line), "\t")
		if strings.Contains(columns[0]+"/", "/internal/") {
			continue
		}
		var c count
		for _, name := range columns[2:] {
			file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(columns[1], name), nil, 0)
			if err != nil {
				log.Fatal(err)
			}
			ast.FileExports(file)
			ast.Inspect(file, c.add)
		}
		fmt.Printf(row, c.names, c.methods, c.fields, columns[0])
		total = count{total.names + c.names, total.methods + c.methods, total.fields + c.fields}
	}
	fmt.Printf(row, total.names, total.methods, total.fields, "all")
}

// add counts a node of a file that has only its exports left, and reports whether to look inside it.
func (c *count) add(node ast.Node) bool {
	switch node := node.(type) {
	case *ast.FuncDecl:
		if node.Recv == nil {
			c.names++
		} else if isExported(node.Recv.List[0].Type) {
			c.methods++
		}
		return false
	case *ast.ValueSpec:
		c.names += len(node.Names)
		return false
	case *ast.TypeSpec:
		c.names++
	case *ast.InterfaceType:
		for _, method := range node.Methods.List {
			c.methods += len(method.Names)
		}
	case *ast.StructType:
		c.fields += node.Fields.NumFields()
	}
	return true
}

func isExported(receiver ast.Expr) bool {
	for node := range ast.Preorder(receiver) {
		if name, ok := node.(*ast.Ident); ok {
			return name.IsExported()
		}
	}
	return false
}
