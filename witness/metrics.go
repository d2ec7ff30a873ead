package witness

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// register adds the metrics, and returns the counter of answers to add-checkpoint.
func (w *Witness) register(registry *prometheus.Registry) *prometheus.CounterVec {
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), logGauges{w})
	add := promauto.With(registry)
	add.NewGauge(prometheus.GaugeOpts{
		Name: "pinlog_witness_skipped_entries", Help: "Entries of the list of logs that cannot be used.",
	}).Set(float64(w.skipped))
	return add.NewCounterVec(prometheus.CounterOpts{
		Name: "pinlog_witness_requests_total", Help: "Answers to add-checkpoint, by status.",
	}, []string{"status"})
}

func byOrigin(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, []string{"origin"}, nil)
}

var (
	pinSize           = byOrigin("pinlog_witness_pin_size", "The size last cosigned; -1 if the store cannot be read.")
	provenConflicts   = byOrigin("pinlog_witness_proven_conflicts", "Checkpoints kept that show the log at fault.")
	unprovenConflicts = byOrigin("pinlog_witness_unproven_conflicts", "Checkpoints kept that came with a failing proof.")
	replayedSize      = byOrigin("pinlog_witness_replayed_size", "Leaves that have passed the audit.")
)

// logGauges collects the gauges that each log has. It reads them from the store, which other processes
// may share, with one query for each gauge however many logs there are.
type logGauges struct{ w *Witness }

func (logGauges) Describe(out chan<- *prometheus.Desc) {
	for _, gauge := range []*prometheus.Desc{pinSize, provenConflicts, unprovenConflicts, replayedSize} {
		out <- gauge
	}
}

func (g logGauges) Collect(out chan<- prometheus.Metric) {
	stored := func(gauge *prometheus.Desc, key func(origin string) string, query string) {
		values, err := g.w.store.numbers(context.Background(), query)
		for origin := range g.w.logs {
			value := values[key(origin)]
			if err != nil {
				value = -1
			}
			out <- prometheus.MustNewConstMetric(gauge, prometheus.GaugeValue, value, origin)
		}
	}
	hashed := func(origin string) string { return string(logID(origin)) }
	plain := func(origin string) string { return origin }
	stored(pinSize, hashed, "SELECT log, size FROM pins")
	stored(provenConflicts, plain, "SELECT origin, COUNT(*) FROM conflicts WHERE proven GROUP BY origin")
	stored(unprovenConflicts, plain, "SELECT origin, COUNT(*) FROM conflicts WHERE NOT proven GROUP BY origin")
	for origin, a := range g.w.auditors {
		out <- prometheus.MustNewConstMetric(replayedSize, prometheus.GaugeValue, float64(a.replayed.Load()), origin)
	}
}

// numbers returns the rows of a query for a key and a number.
func (s *store) numbers(ctx context.Context, query string) (map[string]float64, error) {
	rows, err := s.db.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	values := map[string]float64{}
	for rows.Next() {
		var key string
		var value float64
		if err := rows.Scan(&key, &value); err != nil {
			return nil, err
		}
		values[key] = value
	}
	return values, rows.Err()
}
