package sandbox

import (
	"sync"
	"time"

	"github.com/refund/refund"
)

const rememberedRefunds = 10_000

// memory holds the latest refunds that this process was sent.
type memory struct {
	mu      sync.Mutex
	limit   int
	entries map[refund.RefundID]entry
	arrival []refund.RefundID
	// Refunds created up to this time may have been seen and forgotten. They
	// count as seen, or a long queue of lost answers would never end.
	forgottenUpTo time.Time
}

type entry struct {
	createdAt time.Time
	canceled  bool
}

func newMemory(limit int) *memory {
	return &memory{limit: limit, entries: map[refund.RefundID]entry{}}
}

// add reports whether the order is certainly new.
func (m *memory) add(order refund.Order) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, ok := m.entries[order.RefundID]; ok {
		return false
	}
	first := m.forgottenUpTo.IsZero() || order.CreatedAt.After(m.forgottenUpTo)
	m.put(order, false)
	return first
}

func (m *memory) cancel(order refund.Order) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.put(order, true)
}

func (m *memory) put(order refund.Order, canceled bool) {
	if _, ok := m.entries[order.RefundID]; !ok {
		m.arrival = append(m.arrival, order.RefundID)
	}
	m.entries[order.RefundID] = entry{order.CreatedAt, canceled}
	if len(m.arrival) > m.limit {
		oldest := m.arrival[0]
		if at := m.entries[oldest].createdAt; at.After(m.forgottenUpTo) {
			m.forgottenUpTo = at
		}
		delete(m.entries, oldest)
		m.arrival = m.arrival[1:]
	}
}

func (m *memory) has(order refund.Order) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, ok := m.entries[order.RefundID]
	return ok
}

func (m *memory) isCanceled(order refund.Order) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.entries[order.RefundID].canceled
}
