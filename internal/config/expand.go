package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var reference = regexp.MustCompile(`\$\$\{|\$\{(?:[A-Za-z_][A-Za-z0-9_]*\})?`)

// foreignReference matches a whole value that is a variable in a shell's or a
// template's syntax. As text it would be a secret that anybody can guess.
var foreignReference = regexp.MustCompile(strings.ReplaceAll(
	`^(?:\$(?:env:)?NAME|\$\(NAME\)|%NAME%|\{\$?NAME\}|\{\{ *NAME *\}\})$`, "NAME", `[A-Za-z_]\w*`))

// expand replaces each ${NAME} in one value, and $${ with ${. It runs after the
// YAML is parsed and never on its own result, so a variable can only be text.
func expand(text string, env func(string) (string, bool)) (string, error) {
	if foreignReference.MatchString(text) {
		return "", errors.New(`looks like a variable, but only "${NAME}" is one; if that text is meant, put it in a variable`)
	}
	var (
		unset     []string
		last      string
		malformed bool
	)
	expanded := reference.ReplaceAllStringFunc(text, func(match string) string {
		switch match {
		case "$${":
			return "${"
		case "${":
			malformed = true
			return ""
		}
		last = match[2 : len(match)-1]
		value, ok := env(last)
		if !ok {
			unset = append(unset, last)
		}
		return value
	})
	switch {
	case malformed:
		return "", errors.New("has a ${ that is not of the form ${NAME}; write $${ for the characters themselves")
	case len(unset) == 1:
		return "", fmt.Errorf("needs the environment variable %s, which is not set", unset[0])
	case len(unset) > 1:
		return "", fmt.Errorf("needs the environment variables %s, which are not set", strings.Join(unset, " and "))
	case expanded == "" && last != "":
		// Otherwise it would pass for a default, such as the default merchant.
		return "", fmt.Errorf("needs the environment variable %s, which is empty", last)
	}
	return expanded, nil
}
