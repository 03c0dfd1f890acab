package openapi

import (
	"encoding/json"

	"go.yaml.in/yaml/v3"
)

// yamlToJSON turns every key, and every value but null, into text as it was
// written. YAML would otherwise read the version 1.10 as the number 1.1, and it
// has keys such as 200 and values such as .inf, which JSON lacks.
func yamlToJSON(text []byte) ([]byte, error) {
	var root yaml.Node
	if err := yaml.Unmarshal(text, &root); err != nil {
		return nil, err
	}
	markAsText(&root)
	// The library does the decoding because it limits how far aliases expand.
	var tree any
	if err := root.Decode(&tree); err != nil {
		return nil, err
	}
	return json.Marshal(tree)
}

func markAsText(parent *yaml.Node) {
	for i, node := range parent.Content {
		isKey := parent.Kind == yaml.MappingNode && i%2 == 0
		switch {
		case node.Kind != yaml.ScalarNode:
			markAsText(node)
		case isKey && node.Tag != "!!merge", !isKey && node.Tag != "!!null":
			node.Tag = "!!str"
		}
	}
}
