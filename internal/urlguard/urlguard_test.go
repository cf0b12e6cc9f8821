package urlguard

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
)

// These addresses are only classified. Nothing dials them.
func TestPublic(t *testing.T) {
	for want, addresses := range map[bool]string{
		true: "1.1.1.1 172.32.0.1 100.128.0.1 2606:4700::1 ::ffff:1.1.1.1 64:ff9b::101:101",
		false: "0.0.0.0 0.1.2.3 127.0.0.1 127.9.9.9 10.0.0.1 172.16.0.1 192.168.0.1 169.254.1.1 100.64.0.1 198.18.0.1 224.0.0.1 " +
			"255.255.255.255 :: ::1 fe80::1%eth0 fc00::1 fec0::1 ff02::1 ::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::a00:1 2002:7f00:1:: 2001::1",
	} {
		for address := range strings.FieldsSeq(addresses) {
			if got := Public(netip.MustParseAddr(address)); got != want {
				t.Errorf("Public(%s) is %t", address, got)
			}
		}
	}
}

func TestCheck(t *testing.T) {
	for raw, allowed := range map[string]bool{
		"https://shop.example/hook": true, "https://shop.example:8443": true,
		"http://shop.example": false, "ftp://shop.example": false, "/hook": false, "https://": false,
		"https://LOCALHOST./": false, "https://a.localhost": false, "https://[::1]/": false, "https://shop.example@127.0.0.1/": false,
	} {
		u, err := Parse(raw)
		if err == nil {
			err = Check(u)
		}
		if (err == nil) != allowed {
			t.Errorf("%s gave %v", raw, err)
		}
	}
}

func TestGuardedClientChecksWhatANameResolvesTo(t *testing.T) {
	var calls atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer server.Close()
	get := func(guarded bool, url string) error {
		response, err := Client(guarded).Get(url)
		if err == nil {
			err = response.Body.Close()
		}
		return err
	}
	for _, url := range []string{server.URL, strings.Replace(server.URL, "127.0.0.1", "localhost", 1)} {
		if err := get(true, url); !errors.Is(err, ErrPrivate) {
			t.Errorf("%s gave %v", url, err)
		}
	}
	if err := get(false, server.URL); err != nil || calls.Load() != 1 {
		t.Errorf("the server had %d calls, and the unguarded client %v", calls.Load(), err)
	}
}
