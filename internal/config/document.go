package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// document parses the one YAML document in data.
func document(data []byte) (*yaml.Node, error) {
	parser := yaml.NewDecoder(bytes.NewReader(requoteJSON(data)))
	var found *yaml.Node
	for {
		var next yaml.Node
		switch err := parser.Decode(&next); {
		case errors.Is(err, io.EOF) && found == nil:
			return nil, errors.New("the file is empty")
		case errors.Is(err, io.EOF):
			return found, nil
		case err != nil:
			return nil, syntaxError(err, data)
		case len(next.Content) == 0 || isNull(next.Content[0]):
		case found != nil:
			return nil, fmt.Errorf("line %d starts a second YAML document", next.Line)
		default:
			found = next.Content[0]
		}
	}
}

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// requoteJSON mends the escapes of JSON that the YAML parser refuses, such as
// surrogate pairs. Every value stays on its line.
func requoteJSON(data []byte) []byte {
	if !utf8.Valid(data) || !json.Valid(bytes.TrimPrefix(data, []byte("\ufeff"))) {
		return data
	}
	return jsonString.ReplaceAllFunc(data, func(quoted []byte) []byte {
		var text string
		_ = json.Unmarshal(quoted, &text) // a part of a valid document
		return strconv.AppendQuoteToASCII(nil, text)
	})
}

var bareVariable = regexp.MustCompile(`[{\[,][^"'#\n]*\$\{`)

func syntaxError(err error, data []byte) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	switch {
	case strings.Contains(message, "unknown anchor"):
		// The library would quote it, and it may be a password.
		message = "a value starts with * and names no anchor; put it in quotes"
	case strings.Contains(message, "UTF-8"):
		message += "; save the file as UTF-8"
	case strings.Contains(message, "cannot start any token"):
		message += "; indent with spaces, and put a value that starts with @, % or ` in quotes"
	case bareVariable.Match(data):
		message += `; inside {…} and […], put "${NAME}" in quotes`
	}
	return errors.New("the file is not valid YAML: " + message)
}
