package console

import (
	"time"

	"github.com/refund/refund"
)

const (
	chartDays = 14
	// maxDayCount is where a day's count stops, so that the page costs the same
	// however many refunds there are. On such a day the count of its pending and
	// of its failed refunds stops at maxOutcomeCount.
	maxDayCount     = 10_000
	maxOutcomeCount = 1_000
)

// chart counts refunds by the day of their creation and their present status.
// It counts and never sums, so currencies cannot mix.
type chart struct {
	Days []chartDay
	// Ticks label the grid, from the top.
	Ticks []tally
	outcomes
	Limit tally
}

type outcomes struct{ Total, Completed, Pending, Failed tally }

type chartDay struct {
	Date time.Time
	outcomes
	Bars []bar
}

// bar is a stretch along one axis, with the class that colours it.
type bar struct {
	Class         string
	Start, Length share
}

func (v *visit) chart() (chart, error) {
	c := chart{Limit: tally{N: maxDayCount}}
	today, busiest := time.Now().UTC().Truncate(24*time.Hour), 0
	for i := range chartDays {
		date := today.AddDate(0, 0, i+1-chartDays)
		o, err := v.outcomesOn(date)
		if err != nil {
			return chart{}, err
		}
		c.Days, busiest = append(c.Days, chartDay{Date: date, outcomes: o}), max(busiest, o.Total.N)
		c.outcomes = outcomes{c.Total.plus(o.Total), c.Completed.plus(o.Completed), c.Pending.plus(o.Pending), c.Failed.plus(o.Failed)}
	}
	const gridLines = 4
	step := roundStep((busiest + gridLines - 1) / gridLines)
	for line := gridLines; line >= 0; line-- {
		c.Ticks = append(c.Ticks, tally{N: line * step})
	}
	for i := range c.Days {
		c.Days[i].Bars = c.Days[i].stack(gridLines * step)
	}
	return c, nil
}

// outcomesOn takes the completed refunds to be what is left over, since stores
// index the rare statuses.
func (v *visit) outcomesOn(date time.Time) (o outcomes, err error) {
	var query refund.RefundQuery
	query.CreatedAfter, query.CreatedBefore = dayBounds(date)
	if o.Total, err = v.countRefunds(query, maxDayCount); err != nil || o.Total.N == 0 {
		return o, err
	}
	most := maxDayCount
	if o.Total.More {
		most = maxOutcomeCount
	}
	query.Status = refund.StatusFailed
	if o.Failed, err = v.countRefunds(query, most); err != nil {
		return o, err
	}
	query.Status = refund.StatusPending
	if o.Pending, err = v.countRefunds(query, most); err != nil {
		return o, err
	}
	if o.Completed.More = o.Total.More; !o.Failed.More && !o.Pending.More {
		o.Completed.N = max(0, o.Total.N-o.Failed.N-o.Pending.N)
	}
	return o, nil
}

// dayBounds returns the exclusive bounds of the day that starts at midnight.
func dayBounds(midnight time.Time) (after, before time.Time) {
	return midnight.Add(-time.Millisecond), midnight.AddDate(0, 0, 1)
}

// stack lays the outcomes out from the bottom of a column whose top is at scale.
func (o outcomes) stack(scale int) []bar {
	var bars []bar
	top, counted := whole, 0
	for _, part := range []struct {
		class string
		n     int
	}{
		{"completed", o.Completed.N}, {"pending", o.Pending.N}, {"failed", o.Failed.N},
		{"uncounted", o.Total.N - o.Completed.N - o.Pending.N - o.Failed.N},
	} {
		if part.n > 0 {
			counted += part.n
			start := max(0, whole-share(counted*int(whole)/scale))
			bars, top = append(bars, bar{part.class, start, top - start}), start
		}
	}
	return bars
}

// roundStep returns a round number that is at least n, and at least 1.
func roundStep(n int) int {
	for magnitude := 1; ; magnitude *= 10 {
		for _, tenths := range []int{10, 15, 20, 25, 30, 40, 50, 60, 80} {
			if step := tenths * magnitude / 10; step >= n {
				return step
			}
		}
	}
}
