package sqlite

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	osexec "os/exec"
	"sync"
	"testing"

	"github.com/refund/refund"
)

const childFile = "REFUND_TEST_SQLITE_CHILD"

func TestMain(m *testing.M) {
	if path := os.Getenv(childFile); path != "" {
		fmt.Println(countForEver(path))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// countForEver adds to one session's history, and prints each sequence number that was acknowledged.
func countForEver(path string) error {
	ctx := context.Background()
	store, err := Open(ctx, path)
	if err != nil {
		return err
	}
	for {
		loaded, err := store.Load(ctx, refund.Lookup{Merchant: "shop", SessionID: "1"})
		if err != nil {
			return err
		}
		change := numbered(1)
		if loaded.Session != nil {
			change.NewRefund, change.Session.Version = nil, loaded.Session.Version+1
			change.Events[0].Sequence = change.Session.Version
		}
		if err := store.Commit(ctx, change); err == nil {
			fmt.Println(change.Session.Version)
		} else if !errors.Is(err, refund.ErrConflict) {
			return err
		}
	}
}

func TestProcessesShareAFileAndSurviveBeingKilled(t *testing.T) {
	path := newPath(t)
	binary, err := os.Executable()
	ok(t, err)
	var (
		group        sync.WaitGroup
		mu           sync.Mutex
		acknowledged = map[int]bool{}
	)
	for range 3 {
		child := osexec.CommandContext(t.Context(), binary)
		child.Env = append(os.Environ(), childFile+"="+path)
		output, err := child.StdoutPipe()
		ok(t, err)
		ok(t, child.Start())
		group.Go(func() {
			const enough = 40
			n := 0
			for lines := bufio.NewScanner(output); lines.Scan(); {
				var sequence int
				_, err := fmt.Sscan(lines.Text(), &sequence)
				mu.Lock()
				if err != nil || acknowledged[sequence] {
					t.Errorf("a process printed %q, which is an error or was acknowledged twice", lines.Text())
				}
				acknowledged[sequence] = true
				mu.Unlock()
				if n++; n == enough {
					_ = child.Process.Kill()
				}
			}
			if err := child.Wait(); n < enough {
				t.Errorf("a process ended early: %v", err)
			}
		})
	}
	group.Wait()

	store := openAt(t, path)
	selects(t, store.lists, "PRAGMA integrity_check", "ok")
	selects(t, store.lists, "SELECT count(*) = max(sequence) AND count(*) = (SELECT version FROM refund_sessions) FROM refund_events", "1")
	for sequence := range acknowledged {
		selects(t, store.lists, fmt.Sprint("SELECT count(*) FROM refund_events WHERE sequence = ", sequence), "1")
	}
}
