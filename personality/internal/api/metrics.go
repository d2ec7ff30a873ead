package api

import (
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/pinlog/personality/internal/publisher"
)

type metrics struct {
	handler            http.Handler
	pending            prometheus.Counter
	requests, refusals *prometheus.CounterVec
	receipts           prometheus.Histogram
}

func newMetrics(s *server) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(registry)
	gauge := func(name, help string, labels prometheus.Labels, value func() float64) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, value)
	}
	counter := func(name, help string, value func() uint64) {
		add.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}

	counter("pinlog_records_total", "Records logged by this process.", s.Writer.Added)
	counter("pinlog_duplicates_total", "Records that were already logged.", s.Writer.Duplicates)
	gauge("pinlog_tree_size", "Leaves that are durable.", nil, func() float64 { return float64(s.Sequencer.View().Size()) })
	gauge("pinlog_published_size", "Leaves under the published checkpoint.", nil, func() float64 { return float64(s.Publisher.Current().Size) })
	gauge("pinlog_published_timestamp_seconds", "When a checkpoint was last released; 0 if none has been since the start.", nil,
		func() float64 { return float64(max(s.Publisher.Current().Time.Unix(), 0)) })
	gauge("pinlog_queued_records", "Records that wait for a commit.", nil, func() float64 { return float64(s.Sequencer.Queued()) })
	gauge("pinlog_ready", "1 if a write would get its receipt.", nil, func() float64 { return flag(s.unready() == nil) })
	for _, reason := range []string{"starting", "no-quorum", "trillian", "ssh-agent", "halted", "store"} {
		gauge("pinlog_unready", "1 for the reason why the log is not ready.", prometheus.Labels{"reason": reason}, func() float64 {
			p := s.unready()
			return flag(p != nil && p.Code == reason)
		})
	}
	for i, w := range s.Publisher.Witnesses() {
		labels := prometheus.Labels{"witness": w.Name}
		status := func() publisher.WitnessStatus { return s.Publisher.Witnesses()[i] }
		gauge("pinlog_witness_up", "1 if the witness cosigned when it was last asked.", labels,
			func() float64 { return flag(status().Error == "" && !status().Time.IsZero()) })
		gauge("pinlog_witness_size", "The largest size that the witness has cosigned.", labels, func() float64 { return float64(status().Size) })
		gauge("pinlog_witness_alarm", "1 if the witness claims a tree that the store does not hold.", labels, func() float64 { return flag(status().Alarm) })
		add.NewCounterFunc(prometheus.CounterOpts{
			Name: "pinlog_witness_failures_total", Help: "Requests that brought no cosignature.", ConstLabels: labels,
		}, func() float64 { return float64(status().Failures) })
	}
	m := &metrics{
		handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		pending: add.NewCounter(prometheus.CounterOpts{Name: "pinlog_pending_answers_total", Help: "Writes answered 202, without receipts."}),
		refusals: add.NewCounterVec(prometheus.CounterOpts{
			Name: "pinlog_problems_total", Help: "Requests answered with a problem, by its code.",
		}, []string{"code"}),
		requests: add.NewCounterVec(prometheus.CounterOpts{
			Name: "pinlog_requests_total", Help: "Requests received, by the pattern of their route.",
		}, []string{"route"}),
		receipts: add.NewHistogram(prometheus.HistogramOpts{
			Name: "pinlog_receipt_duration_seconds", Help: "From the arrival of records at /v1/entries to their receipts, or to a 202.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 16),
		}),
	}
	// An alert on an increase would miss the first of a problem whose counter was not there before.
	for _, code := range []string{"damaged", "overloaded", "store"} {
		m.refusals.WithLabelValues(code)
	}
	return m
}

// observe counts a route's requests. It finds the counter once, so that a request costs one atomic addition.
func (m *metrics) observe(pattern string, serve route) route {
	requests := m.requests.WithLabelValues(pattern)
	timed := strings.HasPrefix(pattern, "POST /v1/entries/")
	return func(w http.ResponseWriter, r *http.Request) error {
		requests.Inc()
		if !timed {
			return serve(w, r)
		}
		start := time.Now()
		err := serve(w, r)
		if err == nil {
			m.receipts.Observe(time.Since(start).Seconds())
		}
		return err
	}
}

func flag(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (m *metrics) serve(w http.ResponseWriter, r *http.Request) error {
	m.handler.ServeHTTP(w, r)
	return nil
}
