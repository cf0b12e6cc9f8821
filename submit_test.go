package refund_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/refundtest"
	"github.com/refund/refund/store/memory"
)

func (w *world) answerWith(err error) {
	w.submit = func(context.Context, refund.Order) (refund.Report, error) { return refund.Report{}, err }
}

func TestWhateverIsUnclassifiedIsUnknown(t *testing.T) {
	for name, submit := range map[string]func(context.Context, refund.Order) (refund.Report, error){
		"an error": func(context.Context, refund.Order) (refund.Report, error) {
			return refund.Report{}, errors.New("a\x00\xff")
		},
		"a panic": func(context.Context, refund.Order) (refund.Report, error) { panic("boom") },
		"no id": func(context.Context, refund.Order) (refund.Report, error) {
			return refund.Report{Status: refund.ReportFailed}, nil
		},
		"no status": func(context.Context, refund.Order) (refund.Report, error) { return refund.Report{ID: "re"}, nil },
		"another refund": func(context.Context, refund.Order) (refund.Report, error) {
			return refund.Report{ID: "re", Status: refund.ReportFailed, Reference: "00000000-0000-7000-8000-000000000000"}, nil
		},
		"a call that ignores its deadline": func(context.Context, refund.Order) (refund.Report, error) {
			time.Sleep(time.Hour)
			return refund.Report{}, &refund.RejectedError{}
		},
	} {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(w *world) {
				s := w.pay("s", "10.00", "USD")
				w.submit = submit
				equal(w.t, "the submission", w.refund(s, "10").Submission, refund.SubmissionUnknown)
				time.Sleep(2 * time.Hour)
				w.wantSession(s, refund.StateRefunded, balance{Pending: "10"})
			})
		})
	}
}

func TestRejectionAfterAnUnknownAttempt(t *testing.T) {
	test := func(conclusive bool, state refund.State, attention refund.AttentionReason) func(*world) {
		return func(w *world) {
			r := w.refund(w.pay("s", "50.00", "USD"), "50", refundtest.LoseRequest, refundtest.Unavailable)
			w.pass(2 * time.Second)
			equal(w.t, "the submission", w.want(r.ID, refund.StatePending, "").Submission, refund.SubmissionUnknown)
			_, err := w.CancelRefund(w.t.Context(), r.ID)
			wantError(w.t, err, refund.ErrNotAllowed)
			w.answerWith(&refund.RejectedError{Conclusive: conclusive})
			w.pass(40 * day)
			w.want(r.ID, state, attention)
		}
	}
	t.Run("vouched for", func(t *testing.T) { onEachStore(t, test(true, refund.StateFailed, "")) })
	t.Run("not vouched for", func(t *testing.T) { onEachStore(t, test(false, refund.StatePending, refund.AttentionUnknown)) })
}

func TestNotProcessedIsRetriedAfterTheDelayAskedFor(t *testing.T) {
	onEachStore(t, func(w *world) {
		w.answerWith(&refund.NotProcessedError{RetryAfter: 10 * time.Minute, BadCredentials: true})
		r := w.refund(w.pay("s", "50.00", "USD"), "50")
		w.want(r.ID, refund.StatePending, refund.AttentionCredentials)
		w.submit = nil
		w.pass(9 * time.Minute)
		w.wantPayouts(0)
		w.pass(time.Minute)
		w.want(r.ID, refund.StateCompleted, "")
	})
}

func TestMoneyHeldTooLongIsFlaggedAndNeverFailed(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "50.00", "USD")
		r := w.refund(s, "50", refundtest.Accept)
		w.pass(71 * time.Hour)
		w.want(r.ID, refund.StatePending, "")
		w.pass(400 * day)
		w.want(r.ID, refund.StatePending, refund.AttentionHeldTooLong)
		w.wantEvents(s, refund.EventRefundAttention, 1)
		w.provider.Settle(r.ID, refund.ReportSucceeded)
		w.pass(day)
		equal(w.t, "DueAt", w.want(r.ID, refund.StateCompleted, "").DueAt, time.Time{})
	})
}

// pausingStore stops a process just after its next commit.
type pausingStore struct {
	refund.Store
	pause atomic.Int64
}

func (s *pausingStore) Commit(ctx context.Context, change *refund.Change) error {
	err := s.Store.Commit(ctx, change)
	time.Sleep(time.Duration(s.pause.Swap(0)))
	return err
}

func TestProcessPausedPastItsLeaseSendsAndOverwritesNothing(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "50.00", "USD")
		other, paused := w.Engine, &pausingStore{Store: w.store}
		w.restart(func(c *refund.Config) { c.Store = paused })
		paused.pause.Store(int64(2 * day))
		var request sync.WaitGroup
		request.Go(func() { w.refund(s, "20") })
		time.Sleep(time.Minute)
		must(w.t, other.RunDue(w.t.Context()))
		request.Wait()
		equal(w.t, "the number of calls", w.provider.Submissions(), 1)
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "30", Refunded: "20"})
	})
}

func TestProviderIDThatAnotherRefundHas(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "50.00", "USD")
		w.submit = func(context.Context, refund.Order) (refund.Report, error) {
			return refund.Report{ID: "same", Status: refund.ReportSucceeded}, nil
		}
		w.refund(s, "10")
		w.want(w.refund(s, "10").ID, refund.StatePending, refund.AttentionUnknown)
	}, withoutLookup)
}

func TestRunWakesAtOnceAndDrains(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "50.00", "USD")
		stop := w.start()
		synctest.Wait()
		if w.Run(w.t.Context()) == nil {
			w.t.Error("a second Run was allowed")
		}
		began := time.Now()
		r, err := w.WaitForRefund(w.t.Context(), w.unsent(s, "10").ID)
		must(w.t, err)
		equal(w.t, "the status", r.Status, refund.StatusCompleted)
		if waited := time.Since(began); waited > time.Second {
			w.t.Errorf("the refund took %s of fake time, so it waited for a poll", waited)
		}

		synctest.Wait()
		w.submit = func(ctx context.Context, order refund.Order) (refund.Report, error) {
			time.Sleep(5 * time.Second)
			report, _ := w.provider.Submit(ctx, order)
			return report, ctx.Err()
		}
		slow := w.unsent(s, "10")
		time.Sleep(time.Second)
		stop()
		w.want(slow.ID, refund.StateCompleted, "")
	}, func(c *refund.Config) { c.Timing.IdlePoll = time.Hour })
}

func TestWaitForRefundEndsWithItsContext(t *testing.T) {
	onEachStore(t, func(w *world) {
		ctx, cancel := context.WithTimeout(w.t.Context(), time.Minute)
		defer cancel()
		r, err := w.WaitForRefund(ctx, w.refund(w.pay("s", "5", "USD"), "5", refundtest.Accept).ID)
		wantError(w.t, err, context.DeadlineExceeded)
		equal(w.t, "the status", r.Status, refund.StatusPending)
	})
}

func TestAccountKeepsToItsLimitsAndDelaysNoOther(t *testing.T) {
	const refunds, rate, concurrent = 60, 5, 3
	onEachStore(t, func(w *world) {
		var (
			mu           sync.Mutex
			starts       []time.Time
			active, peak int
		)
		w.submit = func(ctx context.Context, order refund.Order) (refund.Report, error) {
			mu.Lock()
			starts, active = append(starts, time.Now()), active+1
			peak = max(peak, active)
			slow := len(starts) < 10
			mu.Unlock()
			if slow {
				time.Sleep(3 * time.Second)
			}
			mu.Lock()
			active--
			mu.Unlock()
			return w.provider.Submit(ctx, order)
		}
		s := w.pay("s", "60.00", "USD")
		defer w.start()()
		var callers sync.WaitGroup
		for range refunds {
			callers.Go(func() { w.refund(s, "1") })
		}
		callers.Wait()

		params := sessionParams("other", "5", "USD")
		params.Provider = "other"
		_, err := w.RegisterSession(w.t.Context(), params)
		must(w.t, err)
		began := time.Now()
		_, err = w.WaitForRefund(w.t.Context(), w.unsent("other", "5").ID)
		if waited := time.Since(began); err != nil || waited > time.Second {
			w.t.Errorf("the other account took %s of fake time: %v", waited, err)
		}

		time.Sleep(time.Minute)
		w.wantSession(s, refund.StateRefunded, balance{Refunded: "60"})
		mu.Lock()
		defer mu.Unlock()
		equal(w.t, "the most calls at a time", peak, concurrent)
		for i := rate; i < len(starts); i++ {
			if gap := starts[i].Sub(starts[i-rate]); gap < time.Second-time.Millisecond {
				w.t.Fatalf("%d calls began within %s", rate+1, gap)
			}
		}
	}, func(c *refund.Config) {
		c.Providers[account] = refund.Account{Provider: c.Providers[account].Provider, RateLimit: rate, MaxConcurrent: concurrent}
		c.Providers["other"] = refund.Account{Provider: &refundtest.Provider{}}
	})
}

func TestRefundOfAnAccountThatLeftTheConfiguration(t *testing.T) {
	onEachStore(t, func(w *world) {
		s, accounts := w.pay("s", "5", "USD"), w.config.Providers
		w.restart(func(c *refund.Config) {
			c.Providers = map[refund.ProviderName]refund.Account{"other": {Provider: w.provider}}
		})
		r := w.refund(s, "5")
		w.pass(time.Minute)
		w.want(r.ID, refund.StatePending, refund.AttentionCredentials)
		w.restart(func(c *refund.Config) { c.Providers = accounts })
		w.pass(time.Hour)
		w.want(r.ID, refund.StateCompleted, "")
	})
}

func TestSlowAttemptThatLandsAfterItsReplayWasRejected(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "50.00", "USD")
		r := w.refund(s, "50", refundtest.LoseRequest)
		w.answerWith(&refund.RejectedError{Conclusive: true})
		w.pass(10 * time.Second)
		w.want(r.ID, refund.StateFailed, "")
		_, err := w.provider.Submit(w.t.Context(), refund.Order{RefundID: r.ID, Amount: r.Amount})
		must(w.t, err)
		w.pass(time.Hour)
		w.want(r.ID, refund.StateCompleted, "")
	})
}

func TestCallThatWasNeverMadeIsNotUnknown(t *testing.T) {
	const stranded = 1000
	synctest.Test(t, func(t *testing.T) {
		w, release := newWorld(t, memory.New()), make(chan struct{})
		defer close(release)
		w.submit = func(context.Context, refund.Order) (refund.Report, error) {
			<-release
			return refund.Report{}, errors.New("too late")
		}
		s := w.pay("s", "2000", "USD")
		for range stranded {
			w.refund(s, "1")
		}
		equal(t, "the submission", w.refund(s, "1").Submission, refund.SubmissionUnsent)
	})
}
