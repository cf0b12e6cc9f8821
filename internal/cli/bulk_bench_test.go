package cli

import (
	"flag"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/refund/refund"
)

var bulkRows = flag.Int("bulk.rows", 100_000, "the rows of the larger file in BenchmarkBulk")

// BenchmarkBulk runs the command, in a process of its own and on SQLite, on a
// file and on a quarter of it. Its growth is the ratio of their times for each
// row, so 1 is in step with the rows.
func BenchmarkBulk(b *testing.B) {
	// The second kind is accepted first, and takes a look-up to complete.
	for _, kind := range []string{"instant", "polled"} {
		b.Run(kind, func(b *testing.B) {
			var (
				quarter, whole, cpu time.Duration
				peakKB              int
			)
			for b.Loop() {
				quarter, _, _ = timeBulk(b, kind, *bulkRows/4)
				whole, cpu, peakKB = timeBulk(b, kind, *bulkRows)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(whole.Seconds(), "s")
			b.ReportMetric(cpu.Seconds(), "cpu-s")
			b.ReportMetric(quarter.Seconds(), "quarter-s")
			b.ReportMetric(whole.Seconds()/quarter.Seconds()/4, "growth")
			if peakKB > 0 {
				b.ReportMetric(float64(peakKB)*1024/1e6, "peak-MB")
			}
		})
	}
}

func timeBulk(b *testing.B, kind string, rows int) (took, cpu time.Duration, peakKB int) {
	const registrars = 64
	o := newOffice(b, "type: sandbox", "")
	var (
		registering sync.WaitGroup
		file        strings.Builder
	)
	for first := range registrars {
		registering.Go(func() {
			for i := first; i < rows; i += registrars {
				o.register(fmt.Sprint("order-", i), fmt.Sprint(kind, "_", i), "100")
			}
		})
	}
	file.WriteString("sessionId,amount,currency,reason,reference\n")
	for i := range rows {
		fmt.Fprintf(&file, "order-%d,45.00,EUR,Concert cancelled,T-%[1]d\n", i)
	}
	registering.Wait()

	cmd := o.process(b.Context(), "bulk", o.write("batch.csv", file.String()), "--batch", "bench", "--yes", "--out", filepath.Join(o.dir, "results.csv"))
	began := time.Now()
	output, err := cmd.CombinedOutput()
	took = time.Since(began)
	if completed, _ := o.Count(b.Context(), refund.RefundQuery{Status: refund.StatusCompleted}); err != nil || completed != rows {
		b.Fatalf("%d of %d rows were completed: %v\n%s", completed, rows, err, output)
	}
	if match := peakMemory.FindSubmatch(output); match != nil {
		peakKB, _ = strconv.Atoi(string(match[1]))
	}
	return took, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), peakKB
}
