// Package retryafter reads the Retry-After header.
package retryafter

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Max caps the delay, so that one wrong header cannot park work for good.
const Max = 24 * time.Hour

// Parse returns the delay that a response asks for, or zero.
func Parse(header http.Header) time.Duration {
	value := strings.TrimSpace(header.Get("Retry-After"))
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, Max)
	}
	if at, err := http.ParseTime(value); err == nil {
		return min(max(time.Until(at), 0), Max)
	}
	return 0
}
