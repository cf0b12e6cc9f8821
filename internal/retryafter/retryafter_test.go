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
