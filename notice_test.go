package refund_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/refundtest"
)

func elsewhere(s refund.SessionID, id, paid string, status refund.ReportStatus) refund.Notice {
	return refund.Notice{Refund: &refund.Report{ID: id, Status: status, PaymentID: paymentOf(s), Amount: amount(paid), Currency: "eur", At: time.Now()}}
}

func dispute(s refund.SessionID, disputed string, status refund.DisputeStatus) refund.Notice {
	time.Sleep(time.Second)
	return refund.Notice{Dispute: &refund.DisputeReport{
		ID: "dp_" + string(s), Status: status, PaymentID: paymentOf(s), Amount: amount(disputed), Currency: "EUR", At: time.Now(),
	}}
}

func (w *world) leaveWaiting(notice refund.Notice, cause refund.WaitCause) {
	w.t.Helper()
	wantError(w.t, w.ApplyNotice(w.t.Context(), account, notice), refund.ErrWaiting)
	equal(w.t, "the cause", w.waiting()[0].Cause, cause)
}

func (w *world) waiting() []refund.WaitingNotice {
	return collect(w.t, w.Notices(w.t.Context(), refund.NoticeQuery{}))
}

func (w *world) resolve(id refund.RefundID, status refund.Status) error {
	_, err := w.As("operator").ResolveRefund(w.t.Context(), refund.Resolution{RefundID: id, Status: status, Note: "asked the provider"})
	return err
}

func permutations(n int) [][]int {
	if n == 0 {
		return [][]int{nil}
	}
	var all [][]int
	for _, shorter := range permutations(n - 1) {
		for at := range n {
			all = append(all, append(append(append([]int{}, shorter[:at]...), n-1), shorter[at:]...))
		}
	}
	return all
}

func TestExternalRefundIsBookedOnceInAnyOrder(t *testing.T) {
	onEachStore(t, func(w *world) {
		for i, order := range permutations(4) {
			s := refund.SessionID(fmt.Sprint("s", i))
			id := "re_" + string(s)
			pending := elsewhere(s, id, "35", refund.ReportPending)
			time.Sleep(time.Second)
			succeeded := elsewhere(s, id, "35", refund.ReportSucceeded)
			steps := []func() error{
				func() error { w.pay(s, "100.00", "EUR"); return nil },
				func() error { return w.ApplyNotice(w.t.Context(), account, pending) },
				func() error { return w.ApplyNotice(w.t.Context(), account, succeeded) },
				func() error {
					_, err := w.RecordExternalRefund(w.t.Context(), refund.ExternalRefundParams{SessionID: s, ProviderRefundID: id, Amount: amount("35")})
					return err
				},
			}
			for _, step := range append(order, order...) {
				if err := steps[step](); !errors.Is(err, refund.ErrWaiting) && !errors.Is(err, refund.ErrNotFound) {
					must(w.t, err)
				}
			}
			all := w.refunds(s)
			if len(all) != 1 || !all[0].External || !all[0].Attention.IsZero() {
				w.t.Fatalf("order %v left %+v", order, all)
			}
			w.wantEvents(s, refund.EventRefundCompleted, 1)
			w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "65", Refunded: "35"})
		}
		w.pass(day)
		equal(w.t, "the number of calls", w.provider.Submissions(), 0)
		equal(w.t, "the number of waiting notices", len(w.waiting()), 0)
		_, err := w.RecordExternalRefund(w.t.Context(), refund.ExternalRefundParams{SessionID: "s0", ProviderRefundID: "re_s0", Amount: amount("36")})
		wantError(w.t, err, refund.ErrNotAllowed)
	}, withoutLookup)
}

func TestNewSessionTakesItsWaitingNoticesFirst(t *testing.T) {
	onEachStore(t, func(w *world) {
		notice := elsewhere("s", "re_1", "35", refund.ReportSucceeded)
		notice.Refund.PaymentID, notice.Refund.AltPaymentID = "another name", notice.Refund.PaymentID
		w.leaveWaiting(notice, refund.WaitSession)
		w.leaveWaiting(notice, refund.WaitSession)
		w.leaveWaiting(dispute("s", "5", refund.DisputeOpen), refund.WaitSession)
		w.pass(3 * day)
		equal(w.t, "the number of waiting notices", len(w.waiting()), 2)
		s, err := w.RegisterSession(w.t.Context(), sessionParams("s", "100", "EUR"))
		must(w.t, err)
		equal(w.t, "what is left", s.Balance.Refundable.String(), "60.00")
		equal(w.t, "the number of waiting notices", len(w.waiting()), 0)
	})
}

func TestOurRefundIsNeverTakenForAnExternalOne(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "40", refundtest.LoseAnswer)
		ours := w.provider.Settle(r.ID, refund.ReportSucceeded)
		ours.Refund.Reference = ""
		w.leaveWaiting(ours, refund.WaitSubmission)
		w.leaveWaiting(elsewhere(s, "re_dashboard", "35", refund.ReportSucceeded), refund.WaitSubmission)

		// The books show 60.00 left, and the waiting notices may leave less.
		tooMuch := w.refund(s, "60")
		w.wantPayouts(1)
		w.pass(time.Minute)
		w.want(r.ID, refund.StateCompleted, "")
		w.want(tooMuch.ID, refund.StatePending, refund.AttentionOverdrawn)
		_, err := w.CancelRefund(w.t.Context(), tooMuch.ID)
		must(w.t, err)
		w.wantPayouts(1)
		equal(w.t, "the number of waiting notices", len(w.waiting()), 0)
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "25", Refunded: "75"})
		equal(w.t, "the number with attention", len(collect(w.t, w.Refunds(w.t.Context(), refund.RefundQuery{Attention: new(true)}))), 0)
	}, withoutLookup)
}

func TestRefundResolvedWithoutItsProviderID(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "40", refundtest.LoseAnswer)
		time.Sleep(2 * day)
		w.pass(0)
		must(w.t, w.resolve(r.ID, refund.StatusCompleted))
		ours := w.provider.Settle(r.ID, refund.ReportSucceeded)
		ours.Refund.Reference = ""
		w.leaveWaiting(ours, refund.WaitSubmission)
		_, err := w.ResolveRefund(w.t.Context(), refund.Resolution{
			RefundID: r.ID, Status: refund.StatusCompleted, Note: "this is its id", ProviderRefundID: ours.Refund.ID,
		})
		must(w.t, err)
		equal(w.t, "the number of waiting notices", len(w.waiting()), 0)
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "60", Refunded: "40"})
	}, withoutLookup)
}

func TestSecondProviderRefundWithOurReferenceIsBookedToo(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		copied := elsewhere(s, "re_copy", "10", refund.ReportSucceeded)
		copied.Refund.Reference = w.refund(s, "10").ID
		w.notify(copied)
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "80", Refunded: "20"})
	})
}

func TestExternalRefundInAnotherCurrencyStopsSending(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "USD")
		w.leaveWaiting(elsewhere(s, "re_1", "10", refund.ReportSucceeded), refund.WaitAmount)
		r := w.refund(s, "5")
		w.pass(time.Hour)
		w.wantPayouts(0)
		booked, err := w.RecordExternalRefund(w.t.Context(), refund.ExternalRefundParams{SessionID: s, ProviderRefundID: "re_1", Amount: amount("11")})
		must(w.t, err)
		w.pass(0)
		w.want(booked.ID, refund.StateCompleted, refund.AttentionMismatch)
		w.want(r.ID, refund.StateCompleted, "")
	}, withoutLookup)
}

func TestDisputeCountsOnceInAnyOrder(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		opened, won := dispute(s, "100", refund.DisputeOpen), dispute(s, "100", refund.DisputeWon)
		w.notify(opened)
		wantError(w.t, w.try(s, "100"), refund.ErrExceedsBalance)
		wantError(w.t, w.try(s, ""), refund.ErrExceedsBalance)
		w.wantSession(s, refund.StateSucceeded, balance{Disputed: "100"})
		w.notify(won)
		w.notify(won)
		w.notify(opened)
		w.wantSession(s, refund.StateSucceeded, balance{Refundable: "100"})

		for i, order := range permutations(4) {
			s := w.pay(refund.SessionID(fmt.Sprint(i)), "100.00", "EUR")
			var notices []refund.Notice
			for _, status := range []refund.DisputeStatus{refund.DisputeOpen, refund.DisputeWon, refund.DisputeOpen, refund.DisputeLost} {
				notices = append(notices, dispute(s, "30", status))
			}
			for _, n := range order {
				w.notify(notices[n])
			}
			equal(w.t, "the dispute", collect(w.t, w.Disputes(w.t.Context(), s))[0].Status, refund.DisputeLost)
			w.wantSession(s, refund.StateSucceeded, balance{Refundable: "70", Disputed: "30"})
		}

		s = w.pay("dollars", "50.00", "USD")
		w.notify(dispute(s, "7", refund.DisputeOpen))
		w.wantSession(s, refund.StateSucceeded, balance{Disputed: "50"})
	})
}

func TestChargebackOnTopOfARefund(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "60")
		w.notify(dispute(s, "100", refund.DisputeOpen))
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refunded: "60", Disputed: "100", Overdrawn: "60"})
		w.want(r.ID, refund.StateCompleted, refund.AttentionOverdrawn)
		equal(w.t, "the number of overdrawn sessions", len(collect(w.t, w.Sessions(w.t.Context(), refund.SessionQuery{Overdrawn: true}))), 1)
		wantError(w.t, w.resolve(r.ID, refund.StatusFailed), refund.ErrNotAllowed)
		w.notify(dispute(s, "100", refund.DisputeWon))
		w.want(r.ID, refund.StateCompleted, "")

		w.notify(dispute(s, "100", refund.DisputeLost))
		must(w.t, w.resolve(r.ID, refund.StatusCompleted))
		w.pass(day)
		w.want(r.ID, refund.StateCompleted, "")
	})
}

func TestSuccessOverridesAnOperatorsFailure(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "100", refundtest.LoseAnswer)
		success := w.provider.Settle(r.ID, refund.ReportSucceeded)
		wantError(w.t, w.resolve(r.ID, refund.StatusFailed), refund.ErrNotAllowed)
		time.Sleep(day)
		w.pass(0)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		equal(w.t, "the reason", w.want(r.ID, refund.StateFailed, "").FailureReason, refund.FailureResolved)
		w.refund(s, "100")
		w.notify(success)
		w.want(r.ID, refund.StateCompleted, refund.AttentionOverdrawn)
		w.wantSession(s, refund.StateRefunded, balance{Refunded: "200", Overdrawn: "100"})
	}, withoutLookup)
}

func TestRepairableFailureReleasesNothing(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "40")
		success, trouble := w.provider.Settle(r.ID, refund.ReportSucceeded), w.provider.Settle(r.ID, refund.ReportRepairable)
		w.notify(trouble)
		w.notify(success)
		w.want(r.ID, refund.StateCompleted, refund.AttentionRepairable)
		w.notify(w.provider.Settle(r.ID, refund.ReportSucceeded))
		w.want(r.ID, refund.StateCompleted, "")

		trouble = w.provider.Settle(r.ID, refund.ReportRepairable)
		w.notify(trouble)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		w.notify(trouble)
		w.notify(success)
		w.want(r.ID, refund.StateFailed, "")
	}, withoutLookup)
}

func TestReportsThatCannotBeOrderedKeepTheMoneyCounted(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "40")
		failure := w.provider.Settle(r.ID, refund.ReportFailed)
		failure.Refund.At = time.Time{}
		w.notify(failure)
		w.want(r.ID, refund.StateCompleted, refund.AttentionConflict)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		w.wantSession(s, refund.StateSucceeded, balance{Refundable: "100"})
	}, withoutLookup)
}

func TestCompletedRefundThatTheProviderReopens(t *testing.T) {
	onEachStore(t, func(w *world) {
		r := w.refund(w.pay("s", "100.00", "EUR"), "40")
		w.notify(w.provider.Settle(r.ID, refund.ReportPending))
		w.want(r.ID, refund.StateCompleted, refund.AttentionReopened)
		w.provider.Settle(r.ID, refund.ReportFailed)
		w.pass(time.Hour)
		w.want(r.ID, refund.StateFailed, "")
	})
}

func TestAmountThatDiffersFromOurs(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		more := w.refund(s, "40", refundtest.Accept)
		notice := w.provider.Settle(more.ID, refund.ReportSucceeded)
		notice.Refund.Amount = amount("50")
		w.notify(notice)
		w.want(more.ID, refund.StateCompleted, refund.AttentionMismatch)
		must(w.t, w.resolve(more.ID, refund.StatusCompleted))
		w.notify(notice)
		w.want(more.ID, refund.StateCompleted, "")

		partly := w.refund(s, "20")
		notice = w.provider.Settle(partly.ID, refund.ReportFailed)
		notice.Refund.Amount = amount("5")
		w.notify(notice)
		w.want(partly.ID, refund.StateCompleted, refund.AttentionMismatch)
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "30", Refunded: "70"})
	}, withoutLookup)
}

type canceling struct {
	finding
	err error
}

func (p *canceling) Cancel(_ context.Context, order refund.Order) (refund.Report, error) {
	if p.err != nil {
		return refund.Report{}, p.err
	}
	return *p.w.provider.Settle(order.RefundID, refund.ReportCanceled).Refund, nil
}

func TestCancelAndSync(t *testing.T) {
	onEachStore(t, func(w *world) {
		ctx, s := w.t.Context(), w.pay("s", "100.00", "EUR")
		cancel := func(id refund.RefundID) error { _, err := w.CancelRefund(ctx, id); return err }
		unsent := w.unsent(s, "10")
		must(w.t, cancel(unsent.ID))
		wantError(w.t, cancel(unsent.ID), refund.ErrNotAllowed)
		w.pass(time.Minute)
		w.wantPayouts(0)

		sent := w.refund(s, "10", refundtest.Accept)
		wantError(w.t, cancel(sent.ID), refund.ErrNotAllowed)
		provider := &canceling{finding{blind{w}}, &refund.RejectedError{}}
		w.restart(func(c *refund.Config) { c.Providers[account] = refund.Account{Provider: provider} })
		wantError(w.t, cancel(sent.ID), refund.ErrNotAllowed)
		provider.err = fmt.Errorf("gateway: %w", refund.ErrNotFound)
		if err := cancel(sent.ID); !errors.Is(err, refund.ErrProviderFailed) || errors.Is(err, refund.ErrNotFound) {
			w.t.Fatalf("got %v", err)
		}
		w.want(sent.ID, refund.StatePending, "")
		provider.err = nil
		must(w.t, cancel(sent.ID))
		equal(w.t, "the reason", w.want(sent.ID, refund.StateCanceled, "").FailureReason, refund.FailureCanceled)

		pending := w.refund(s, "10", refundtest.Accept)
		w.provider.Settle(pending.ID, refund.ReportSucceeded)
		synced, err := w.SyncRefund(ctx, pending.ID)
		must(w.t, err)
		equal(w.t, "the status", synced.Status, refund.StatusCompleted)
		w.restart(func(c *refund.Config) { c.Providers[account] = refund.Account{Provider: blind{w}} })
		_, err = w.SyncRefund(ctx, pending.ID)
		wantError(w.t, err, refund.ErrNotAllowed)
	})
}

func TestOnlyOldNoticesForUnregisteredPaymentsArePruned(t *testing.T) {
	onEachStore(t, func(w *world) {
		w.leaveWaiting(elsewhere("never", "re_1", "10", refund.ReportSucceeded), refund.WaitSession)
		w.leaveWaiting(elsewhere(w.pay("s", "10", "USD"), "re_2", "10", refund.ReportSucceeded), refund.WaitAmount)
		defer w.start()()
		time.Sleep(20 * time.Hour)
		equal(w.t, "the number of waiting notices", len(w.waiting()), 2)
		time.Sleep(day)
		if left := w.waiting(); len(left) != 1 || left[0].Cause != refund.WaitAmount {
			w.t.Fatalf("left %+v", left)
		}
	}, func(c *refund.Config) { c.Retention.Notices, c.Timing.IdlePoll = day, time.Hour })
}

func TestReplayWaitsBehindANoticeThatLeavesTooLittle(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "70", refundtest.LoseRequest)
		w.leaveWaiting(elsewhere(s, "re_dashboard", "60", refund.ReportSucceeded), refund.WaitSubmission)
		w.pass(2 * day)
		w.wantPayouts(0)
		w.want(r.ID, refund.StatePending, refund.AttentionUnknown)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		w.wantSession(s, refund.StatePartiallyRefunded, balance{Refundable: "40", Refunded: "60"})
	})
}

func TestOverdrawnSessionAlwaysHasAFlag(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		w.refund(s, "60")
		latest := w.unsent(s, "10")
		w.notify(dispute(s, "100", refund.DisputeOpen))
		_, err := w.CancelRefund(w.t.Context(), latest.ID)
		must(w.t, err)
		w.want(latest.ID, refund.StateCanceled, refund.AttentionOverdrawn)

		w.leaveWaiting(elsewhere("late", "re_1", "60", refund.ReportSucceeded), refund.WaitSession)
		w.leaveWaiting(dispute("late", "100", refund.DisputeOpen), refund.WaitSession)
		w.want(w.refunds(w.pay("late", "100.00", "EUR"))[0].ID, refund.StateCompleted, refund.AttentionOverdrawn)
	})
}

// unreachable is a provider whose look-ups fail for now.
type unreachable struct{ blind }

func (unreachable) Find(context.Context, refund.Order) (refund.Report, error) {
	return refund.Report{}, errors.New("timeout")
}

func TestAcknowledgingAFlagDropsNoReport(t *testing.T) {
	acknowledged := func(w *world, meanwhile func(refund.RefundID)) refund.RefundID {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "60")
		w.notify(dispute(s, "100", refund.DisputeLost))
		meanwhile(r.ID)
		must(w.t, w.resolve(r.ID, refund.StatusCompleted))
		return r.ID
	}
	t.Run("that came before", func(t *testing.T) {
		onEachStore(t, func(w *world) {
			id := acknowledged(w, func(id refund.RefundID) {
				w.restart(func(c *refund.Config) { c.Providers[account] = refund.Account{Provider: unreachable{blind{w}}} })
				w.notify(w.provider.Settle(id, refund.ReportFailed))
			})
			w.restart(func(c *refund.Config) { c.Providers[account] = refund.Account{Provider: finding{blind{w}}} })
			w.pass(time.Hour)
			w.want(id, refund.StateFailed, "")
		})
	})
	t.Run("that comes after", func(t *testing.T) {
		onEachStore(t, func(w *world) {
			id := acknowledged(w, func(refund.RefundID) {})
			undated := w.provider.Settle(id, refund.ReportFailed)
			undated.Refund.At = time.Time{}
			w.notify(undated)
			w.want(id, refund.StateCompleted, refund.AttentionConflict)
			must(w.t, w.resolve(id, refund.StatusCompleted))
			w.notify(undated)
			w.want(id, refund.StateCompleted, "")
		}, withoutLookup)
	})
}

func TestDisputeOfTheWholePaymentIsWhatWasCaptured(t *testing.T) {
	onEachStore(t, func(w *world) {
		params := sessionParams("s", "100", "USD")
		params.State = refund.StateAuthorized
		_, err := w.RegisterSession(w.t.Context(), params)
		must(w.t, err)
		_, err = w.TransitionSession(w.t.Context(), refund.SessionTransition{SessionID: "s", Trigger: refund.TriggerCapture, Amount: new(amount("60"))})
		must(w.t, err)
		w.notify(dispute("s", "55", refund.DisputeOpen))
		w.wantSession("s", refund.StateSucceeded, balance{Disputed: "60"})
	})
}

func TestReleasedMoneyThatTheProviderMayStillPayIsNotSentAgain(t *testing.T) {
	resolvedAsFailed := func(w *world, s refund.SessionID) refund.RefundID {
		r := w.refund(s, "60", refundtest.LoseAnswer)
		time.Sleep(2 * day)
		w.pass(0)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		return r.ID
	}
	// heldBack returns a refund that would pay the doubted 60.00 again.
	heldBack := func(w *world, s refund.SessionID) refund.RefundID {
		equal(w.t, "the status of one that fits beside it", w.refund(s, "40").Status, refund.StatusCompleted)
		again := w.refund(s, "60")
		w.pass(day)
		w.wantPayouts(2)
		return again.ID
	}
	for doubt, flag := range map[refund.ReportStatus]refund.AttentionReason{
		refund.ReportPending: refund.AttentionReopened, refund.ReportRepairable: refund.AttentionRepairable,
	} {
		for name, end := range map[string]func(w *world, first, again refund.RefundID){
			"paid": func(w *world, first, again refund.RefundID) {
				w.notify(w.provider.Settle(first, refund.ReportSucceeded))
				w.pass(day)
				w.want(again, refund.StatePending, refund.AttentionOverdrawn)
				w.wantPayouts(2)
			},
			"failed": func(w *world, first, again refund.RefundID) {
				w.notify(w.provider.Settle(first, refund.ReportFailed))
				w.pass(0)
				w.want(again, refund.StateCompleted, "")
			},
			"resolved": func(w *world, first, again refund.RefundID) {
				must(w.t, w.resolve(first, refund.StatusFailed))
				w.pass(0)
				w.want(again, refund.StateCompleted, "")
			},
		} {
			t.Run(fmt.Sprint(doubt, " and then ", name), func(t *testing.T) {
				onEachStore(t, func(w *world) {
					s := w.pay("s", "100.00", "EUR")
					first := resolvedAsFailed(w, s)
					w.notify(w.provider.Settle(first, doubt))
					w.want(first, refund.StateFailed, flag)
					end(w, first, heldBack(w, s))
				}, withoutLookup)
			})
		}
	}
	t.Run("a success that cannot be looked up yet", func(t *testing.T) {
		onEachStore(t, func(w *world) {
			s := w.pay("s", "100.00", "EUR")
			first := w.refund(s, "60", refundtest.Accept).ID
			w.notify(w.provider.Settle(first, refund.ReportFailed))
			w.restart(func(c *refund.Config) { c.Providers[account] = refund.Account{Provider: unreachable{blind{w}}} })
			w.notify(w.provider.Settle(first, refund.ReportSucceeded))
			again := heldBack(w, s)
			w.want(first, refund.StateFailed, refund.AttentionConflict)
			w.restart(func(c *refund.Config) { c.Providers[account] = refund.Account{Provider: finding{blind{w}}} })
			w.pass(day)
			w.want(again, refund.StatePending, refund.AttentionOverdrawn)
			w.wantPayouts(2)
		})
	})
}

func TestRepeatedSuccessThatUndoesAResolvedConflictIsFlagged(t *testing.T) {
	onEachStore(t, func(w *world) {
		r := w.refund(w.pay("s", "100.00", "EUR"), "40")
		success, failure := w.provider.Settle(r.ID, refund.ReportSucceeded), w.provider.Settle(r.ID, refund.ReportFailed)
		failure.Refund.At = time.Time{}
		w.notify(failure)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		w.notify(success)
		w.want(r.ID, refund.StateCompleted, refund.AttentionConflict)
		must(w.t, w.resolve(r.ID, refund.StatusFailed))
		w.want(r.ID, refund.StateFailed, "")
	}, withoutLookup)
}

func TestFailureCountsOnceItsAmountIsCorrected(t *testing.T) {
	onEachStore(t, func(w *world) {
		s := w.pay("s", "100.00", "EUR")
		r := w.refund(s, "40", refundtest.Accept)
		w.pass(4 * day)
		must(w.t, w.resolve(r.ID, refund.StatusCompleted))
		converted := w.provider.Settle(r.ID, refund.ReportFailed)
		converted.Refund.Amount, converted.Refund.Currency = amount("43.10"), "USD"
		w.notify(converted)
		w.want(r.ID, refund.StateCompleted, refund.AttentionMismatch)
		_, err := w.SyncRefund(w.t.Context(), r.ID)
		must(w.t, err)
		w.want(r.ID, refund.StateFailed, "")
		w.wantSession(s, refund.StateSucceeded, balance{Refundable: "100"})
	})
}
