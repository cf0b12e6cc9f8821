package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/refund/refund/internal/table"
)

const defaultConfigFile = "refund.yaml"

func addConfigFlag(cmd *cobra.Command) {
	cmd.Flags().StringP("config", "c", defaultConfigFile, "the configuration `FILE`")
}

func addMerchantFlag(cmd *cobra.Command) {
	cmd.Flags().String("merchant", "", "the merchant's `NAME`; needed when the providers belong to several")
}

func addOutFlag(cmd *cobra.Command) {
	cmd.Flags().StringP("out", "o", "", "write to `FILE` instead of standard output")
}

// sheetFlags are what bulk and reconcile need to read a file.
type sheetFlags struct{ sheet, decimal string }

func (f *sheetFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.sheet, "sheet", "", "the `NAME` of the sheet to read, if several have the header")
	cmd.Flags().StringVar(&f.decimal, "decimal", "", "the file's decimal `MARK`, point or comma, if its amounts do not show it")
}

func (f *sheetFlags) decimalMark() (rune, error) {
	mark, known := map[string]rune{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[strings.ToLower(f.decimal)]
	if !known {
		return 0, fmt.Errorf("--decimal must be point or comma, not %q", f.decimal)
	}
	return mark, nil
}

// timeFlag reads a date, in the zone, or a time. It is zero if the flag was not given.
func timeFlag(cmd *cobra.Command, name string, zone *time.Location) (_ time.Time, isDate bool, _ error) {
	text := cmd.Flag(name).Value.String()
	if !cmd.Flags().Changed(name) {
		return time.Time{}, false, nil
	}
	if date, err := time.ParseInLocation(time.DateOnly, text, zone); err == nil {
		return date, true, nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return at, false, fmt.Errorf("--%s must be a date such as 2026-01-31, or a time such as 2026-01-31T09:30:00Z, not %s", name, table.Quote(text))
	}
	return at, false, nil
}

// waitFlag turns a flag's zero, which means none, into the packages' way of saying so.
func waitFlag(cmd *cobra.Command, name string, value time.Duration) time.Duration {
	if value == 0 && cmd.Flags().Changed(name) {
		return -1
	}
	return value
}
