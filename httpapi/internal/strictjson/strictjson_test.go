package strictjson_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"maps"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/refund/refund/httpapi/internal/strictjson"
)

type fields struct {
	Reason   string            `json:"reason"`
	Metadata map[string]string `json:"metadata"`
}

func read(data []byte) (fields, error) {
	body, err := strictjson.Parse(data)
	if err != nil {
		return fields{}, err
	}
	return fields{body.String("reason"), body.Strings("metadata")}, body.Err()
}

func inUTF16(text string, order binary.AppendByteOrder) (data []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}

func TestTextIsNeverRepaired(t *testing.T) {
	for quoted, want := range map[string]string{
		`"\ud83d\ude00"`: "😀", `"\\ud83d"`: `\ud83d`, `"\ufffd"`: "\uFFFD", `"\\\ud83d\ude00\u00e9"`: `\😀é`,
	} {
		if got, err := read([]byte(`{"reason":` + quoted + `}`)); err != nil || got.Reason != want {
			t.Errorf("%s is read as %q, %v; want %q", quoted, got.Reason, err, want)
		}
	}
	emoji := inUTF16(`{"reason":"😀"}`, binary.LittleEndian)
	for _, data := range [][]byte{
		[]byte(`{"reason":"\ud83d"}`), []byte(`{"reason":"\ude00\ud83d"}`), []byte(`{"reason":"\ud83d\u0041"}`), []byte(`{"reason":"\\\ud83dx"}`),
		[]byte(`{"metadata":{"\ud83d":""}}`), []byte("{\"reason\":\"\xe9\"}"),
		emoji[:len(emoji)-1], bytes.Replace(emoji, []byte{0x00, 0xde}, nil, 1),
	} {
		if got, err := read(data); err == nil {
			t.Errorf("%q is read as %+v", data, got)
		}
	}
}

func TestAnErrorStaysShort(t *testing.T) {
	item := `{"` + strings.Repeat("x", 900) + `":1},`
	body, err := strictjson.Parse([]byte(`{"items":[` + strings.Repeat(item, 999) + `{}]}`))
	if err != nil {
		t.Fatal(err)
	}
	body.Objects("items", 1000)
	if err := body.Err(); err == nil || len(err.Error()) > 4000 {
		t.Errorf("the error is %.5000v", err)
	}
}

// What is accepted means the same to encoding/json, and every encoding of one text is judged alike.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{}`, ` {"reason":"é😀"} `, `{"reason":null,"metadata":{"a":"b"}}`, `{"reason":"a","reason":"b"}`, `{"Reason":"a"}`,
		`{"reason":"\ud83d\ude00"}`, `{"metadata":{"a":null}}`, `{}{}`, `[]`, "\xff\xfe{\x00}\x00", "\xff\xfe\x3d\xd8",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := read([]byte(text))
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\uFEFF") {
			return // not plain UTF-8, so there is nothing to compare with
		}
		same := func(other fields) bool { return other.Reason == got.Reason && maps.Equal(other.Metadata, got.Metadata) }
		if err == nil {
			var want fields
			decoder := json.NewDecoder(strings.NewReader(text))
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(&want); err != nil || !same(want) {
				t.Errorf("got %+v, and encoding/json %+v, %v", got, want, err)
			}
		}
		marked := "\uFEFF" + text
		for _, data := range [][]byte{[]byte(marked), inUTF16(marked, binary.LittleEndian), inUTF16(marked, binary.BigEndian)} {
			if other, otherErr := read(data); (err == nil) != (otherErr == nil) || !same(other) {
				t.Errorf("got %+v, %v; but from %q %+v, %v", got, err, data, other, otherErr)
			}
		}
	})
}
