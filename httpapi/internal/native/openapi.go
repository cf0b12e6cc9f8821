package native

import (
	_ "embed"
	"encoding/json"
	"sync"

	"go.yaml.in/yaml/v3"

	"github.com/refund/refund/httpapi/internal/api"
)

//go:embed openapi.yaml
var documentSource []byte

var document = sync.OnceValues(func() (json.RawMessage, error) {
	var tree map[string]any
	if err := yaml.Unmarshal(documentSource, &tree); err != nil {
		return nil, err
	}
	return json.Marshal(tree)
})

func getDocument(*api.Call) (api.Reply, error) { return api.OK(document()) }
