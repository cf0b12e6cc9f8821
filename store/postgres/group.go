package postgres

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/refund/refund"
)

const (
	// maxGroupsInFlight lets one group work while another waits for the disk or the network.
	maxGroupsInFlight = 2
	maxGroupLength    = 128
	maxGroupedSize    = 32 << 10 // bytes of one change
)

// errGoAlone says that a change was not stored with others, and may yet be by itself.
var errGoAlone = errors.New("the change must be committed alone")

// groups gathers the changes that arrive while earlier ones are being committed.
// A group is stored whole or not at all, and never waits for a lock. If it fails,
// each change goes alone, and so gets an answer that is its own.
type groups struct {
	mu       sync.Mutex
	queue    []*member
	inFlight int
}

type member struct {
	rows *changeRows
	// shared is set before done is sent.
	shared bool
	done   chan outcome
}

func (s *Store) commitInGroup(ctx context.Context, rows *changeRows) error {
	m := &member{rows: rows, done: make(chan outcome, 1)}
	if s.groups.join(m) {
		go s.sendGroups()
	}
	var result outcome
	select {
	case result = <-m.done:
	case <-ctx.Done():
		if s.groups.leave(m) {
			return unavailable(ctx.Err())
		}
		result = <-m.done
	}
	err := result()
	refused := errors.Is(err, refund.ErrConflict) || wasAnswered(err)
	if m.shared && refused || gaveWay(err) || errors.Is(err, errLost) {
		return errGoAlone
	}
	return err
}

// sendGroups runs until the queue is empty.
func (s *Store) sendGroups() {
	for group := s.groups.next(); len(group) > 0; group = s.groups.next() {
		changes := make([]*changeRows, len(group))
		for i, m := range group {
			changes[i] = m.rows
		}
		result := s.send(context.Background(), changes...)
		for _, m := range group {
			m.shared = len(group) > 1
			m.done <- result
		}
	}
}

// join queues m, and reports whether the caller must start a sender.
func (g *groups) join(m *member) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.queue = append(g.queue, m)
	if g.inFlight == maxGroupsInFlight {
		return false
	}
	g.inFlight++
	return true
}

// leave takes m out of the queue, unless it has been sent.
func (g *groups) leave(m *member) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	at := slices.Index(g.queue, m)
	if at >= 0 {
		g.queue = slices.Delete(g.queue, at, at+1)
	}
	return at >= 0
}

// next takes a group. If there is none, the sender must end.
func (g *groups) next() []*member {
	g.mu.Lock()
	defer g.mu.Unlock()
	group := slices.Clone(g.queue[:min(len(g.queue), maxGroupLength)])
	g.queue = slices.Delete(g.queue, 0, len(group))
	if len(group) == 0 {
		g.inFlight--
	}
	return group
}
