package retryafter

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"
)

func TestParse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		date := func(d time.Duration) string { return time.Now().Add(d).UTC().Format(http.TimeFormat) }
		for value, want := range map[string]time.Duration{
			"": 0, "soon": 0, "-5": 0, " 120 ": 2 * time.Minute, "99999999999999999999": Max,
			date(time.Hour): time.Hour, date(-time.Hour): 0, date(100 * time.Hour): Max,
		} {
			if got := Parse(http.Header{"Retry-After": {value}}); got != want {
				t.Errorf("%q gave %s, want %s", value, got, want)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"120", "4294967295", "-1", "Fri, 31 Dec 9999 23:59:59 GMT", "Sunday, 06-Nov-94 08:49:37 GMT"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if got := Parse(http.Header{"Retry-After": {value}}); got < 0 || got > Max {
			t.Errorf("%q gave %s", value, got)
		}
	})
}
