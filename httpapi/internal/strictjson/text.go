package strictjson

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// toUTF8 drops a byte-order mark and decodes UTF-16. It reports false, and never
// substitutes a character, if data is in neither encoding.
func toUTF8(data []byte) ([]byte, bool) {
	var order binary.ByteOrder
	switch {
	case len(data) < 2:
	// JSON starts with an ASCII character, so a zero byte gives UTF-16 away too.
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		order = binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		order = binary.BigEndian
	}
	if order != nil {
		var ok bool
		if data, ok = fromUTF16(data, order); !ok {
			return nil, false
		}
	}
	return bytes.TrimPrefix(data, []byte("\uFEFF")), utf8.Valid(data)
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, bool) {
	text := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if data = data[2:]; len(data) < 2 {
				return nil, false
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == unicode.ReplacementChar {
				return nil, false
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, len(data) == 0
}

// unquote returns the text of a valid JSON value, or why it has none that can be kept.
func unquote(raw json.RawMessage) (text, fault string) {
	switch {
	case raw[0] != '"' || json.Unmarshal(raw, &text) != nil:
		return "", "must be a string"
	case strings.ContainsRune(text, 0):
		return "", "must not contain a NUL character"
	case hasLoneSurrogate(raw):
		return "", "must not contain half of a surrogate pair"
	}
	return text, ""
}

// hasLoneSurrogate finds an escape that encoding/json would silently replace.
func hasLoneSurrogate(quoted []byte) bool {
	for i := 0; i < len(quoted); i++ {
		if quoted[i] != '\\' {
			continue
		}
		if first := escapedRune(quoted[i:]); utf16.IsSurrogate(first) {
			if i += len(`\ud800`); utf16.DecodeRune(first, escapedRune(quoted[i:])) == unicode.ReplacementChar {
				return true
			}
		}
		i++
	}
	return false
}

func escapedRune(text []byte) rune {
	if len(text) < len(`\ud800`) || !bytes.HasPrefix(text, []byte(`\u`)) {
		return 0
	}
	code, _ := strconv.ParseUint(string(text[2:6]), 16, 16) // the JSON is valid
	return rune(code)
}

// Printable makes a name that a client chose fit to repeat in a message.
func Printable(name string) string {
	const limit = 64
	if len(name) > limit {
		name = strings.ToValidUTF8(name[:limit], "") + "..."
	}
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return strconv.QuoteToASCII(name)
	}
	return name
}
