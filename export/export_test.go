package export_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/export"
)

type writer func(io.Writer, iter.Seq2[refund.Refund, error]) (int, error)

var formats = map[string]writer{"CSV": export.CSV, "JSON Lines": export.JSONLines}

func text(t *testing.T, write writer, r refund.Refund) string {
	t.Helper()
	var out bytes.Buffer
	if n, err := write(&out, func(yield func(refund.Refund, error) bool) { yield(r, nil) }); n != 1 || err != nil {
		t.Fatalf("got %d, %v", n, err)
	}
	return out.String()
}

// A field that a later release adds to Refund fails this until it is exported.
func TestEveryFieldShows(t *testing.T) {
	var vary func(r *refund.Refund, name string, value reflect.Value)
	vary = func(r *refund.Refund, name string, value reflect.Value) {
		before := map[string]string{}
		for format, write := range formats {
			before[format] = text(t, write, *r)
		}
		switch field := value.Addr().Interface().(type) {
		case *refund.Amount:
			*field = refund.MustParseAmount("1.50")
		case *time.Time:
			*field = time.Unix(1e9, 0)
		case *map[string]string:
			*field = map[string]string{"k": "v"}
		case *bool:
			*field = true
		case *int:
			*field = 3
		default:
			switch value.Kind() {
			case reflect.String:
				value.SetString("https://shop.example/x")
			case reflect.Slice:
				value.Set(reflect.MakeSlice(value.Type(), 1, 1))
			default:
				for field, inner := range value.Fields() {
					if field.IsExported() {
						vary(r, name+"."+field.Name, inner)
					}
				}
			}
		}
		for format, write := range formats {
			if text(t, write, *r) == before[format] {
				t.Errorf("%s does not show in %s", name, format)
			}
		}
	}
	var r refund.Refund
	vary(&r, "Refund", reflect.ValueOf(&r).Elem())
}

func TestValues(t *testing.T) {
	r := refund.Refund{
		Amount: refund.MustParseAmount("0.123456789012345678"), Reason: `=HYPERLINK("x")`, Description: "two\nlines, \"quoted\"",
		Metadata: map[string]string{"order": "7"}, WebhookURL: "https://user:secret@shop.example/hook?token=secret",
		CreatedAt: time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC),
	}
	want := map[string]string{
		"amount": "0.123456789012345678", "reason": r.Reason, "description": r.Description,
		"webhookUrl": "https://shop.example/hook", "createdAt": "2026-01-31T09:30:00.000Z",
	}
	line := text(t, export.JSONLines, r)
	var object map[string]json.RawMessage
	if err := json.Unmarshal([]byte(line), &object); err != nil || strings.Count(line, "\n") != 1 {
		t.Fatalf("%s: %v", line, err)
	}
	for name, value := range want {
		got := string(object[name])
		if name != "amount" {
			_ = json.Unmarshal(object[name], &got)
		}
		if got != value {
			t.Errorf("JSON %s: got %q, want %q", name, got, value)
		}
	}

	want["reason"], want["metadata"], want["completedAt"] = "'"+r.Reason, `{"order":"7"}`, ""
	rows, err := csv.NewReader(strings.NewReader(text(t, export.CSV, r))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for at, name := range rows[0] {
		if value, ok := want[name]; ok && rows[1][at] == value {
			delete(want, name)
		}
	}
	if len(want) > 0 {
		t.Errorf("%q lacks %q", rows, want)
	}
}

func TestRefundsAreWrittenAsTheyComeAndAnErrorIsReturned(t *testing.T) {
	for format, write := range formats {
		var out bytes.Buffer
		n, err := write(&out, func(yield func(refund.Refund, error) bool) {
			for range 1000 {
				yield(refund.Refund{}, nil)
			}
			if out.Len() == 0 {
				t.Errorf("%s holds everything back", format)
			}
			yield(refund.Refund{}, refund.ErrUnavailable)
		})
		if n != 1000 || !errors.Is(err, refund.ErrUnavailable) {
			t.Errorf("%s: got %d, %v", format, n, err)
		}
	}
}
