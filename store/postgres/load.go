package postgres

import (
	"cmp"
	"context"
	"slices"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/sqlstore"
)

// Load implements [refund.Tx]. It waits for no lock.
func (s *Store) Load(ctx context.Context, lookup refund.Lookup) (refund.Loaded, error) {
	result, err := s.query(ctx, shortTimeout, s.sql.load, loadArgs(lookup, false)...)
	if err != nil {
		return refund.Loaded{}, err
	}
	return loadedOf(result)
}

func loadArgs(l refund.Lookup, hold bool) []any {
	return []any{
		string(l.Merchant), string(l.SessionID), string(l.Provider), l.PaymentID,
		string(l.RefundID), l.IdempotencyKey, l.ProviderRefundID, l.DisputeID, hold,
	}
}

func loadedOf(result texts) (loaded refund.Loaded, err error) {
	for _, row := range result {
		switch part, fields := row[0], rowText(row[1]); part {
		case "session":
			loaded.Session, err = sqlstore.Sessions.Scan(fields)
		case "by id":
			loaded.ByID, err = sqlstore.Refunds.Scan(fields)
		case "by key":
			loaded.ByKey, err = sqlstore.Refunds.Scan(fields)
		case "by provider id":
			loaded.ByProviderID, err = sqlstore.Refunds.Scan(fields)
		case "dispute":
			loaded.Dispute, err = sqlstore.Disputes.Scan(fields)
		case "notice":
			var notice *refund.WaitingNotice
			if notice, err = sqlstore.Notices.Scan(fields); err == nil {
				loaded.Notices = append(loaded.Notices, *notice)
			}
		case "refused":
			err = unavailable(refusal(row[1]))
		}
		if err != nil {
			return refund.Loaded{}, err
		}
	}
	slices.SortFunc(loaded.Notices, func(a, b refund.WaitingNotice) int { return cmp.Compare(a.ID, b.ID) })
	return loaded, nil
}
