package refund

import (
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"
)

// now has the precision that every store and the wire can keep.
func now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

func wireTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}

// instant is a stored time in Unix milliseconds. Zero is no time.
type instant int64

func instantOf(t time.Time) instant {
	if t.IsZero() {
		return 0
	}
	return instant(t.UnixMilli())
}

func (i instant) time() time.Time {
	if i == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(i)).UTC()
}

// reached reports whether i is set and not after t.
func (i instant) reached(t time.Time) bool { return i != 0 && i <= instantOf(t) }

// earliest returns the earlier of two times, where zero is never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// backoff doubles first for each earlier try, up to limit, with jitter.
func backoff(first, limit time.Duration, tries int) time.Duration {
	delay := first
	for ; tries > 0 && delay < limit; tries-- {
		delay *= 2
	}
	return jitter(min(delay, max(first, limit)))
}

// jitter adds up to a fifth, so that what failed together does not retry together.
func jitter(delay time.Duration) time.Duration { return delay + rand.N(delay/5+1) }

// idSource makes version 7 UUIDs for a given time. uuid.NewV7 reads the clock
// itself, and an id's time has to equal its record's.
type idSource struct {
	mu      sync.Mutex
	millis  int64
	counter uint16
}

func (s *idSource) next(at time.Time) string {
	s.mu.Lock()
	if millis := at.UnixMilli(); millis != s.millis {
		s.millis, s.counter = millis, 0
	} else if s.counter < 0xfff {
		s.counter++
	}
	head := uint64(s.millis)<<16 | 0x7000 | uint64(s.counter)
	s.mu.Unlock()

	id := uuid.New()
	binary.BigEndian.PutUint64(id[:8], head)
	return id.String()
}

// isID accepts only the form that next makes, so that every store compares ids alike.
func isID[ID ~string](id ID) bool {
	return len(id) == 36 && uuid.Validate(string(id)) == nil && strings.ToLower(string(id)) == string(id)
}
