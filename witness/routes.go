package witness

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/pinlog/internal/core/policy"
)

const maxBody = policy.MaxNoteSize + 4<<10

func (w *Witness) routes() http.Handler {
	registry := prometheus.NewRegistry()
	answers := w.register(registry)
	mux := http.NewServeMux()
	mux.HandleFunc("POST /add-checkpoint", func(rw http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(rw, r.Body, maxBody))
		if err != nil {
			err = refusef(http.StatusBadRequest, "the body did not arrive whole, or has over %d KiB", maxBody>>10)
		} else {
			body, err = w.addCheckpoint(r.Context(), body)
		}
		answers.WithLabelValues(strconv.Itoa(w.answer(rw, body, err))).Inc()
	})
	mux.HandleFunc("GET /{log}/checkpoint", func(rw http.ResponseWriter, r *http.Request) {
		id, _ := hex.DecodeString(r.PathValue("log")) // what is not hexadecimal is no log's id
		held, err := w.store.pin(r.Context(), id)
		if err == nil && (held.note == nil || hex.EncodeToString(id) != r.PathValue("log")) {
			err = refusef(http.StatusNotFound, "this witness has cosigned nothing for that log")
		}
		rw.Header().Set("Access-Control-Allow-Origin", "*") // a monitor may run in a browser
		w.answer(rw, held.note, err)
	})
	mux.HandleFunc("GET /healthz", func(rw http.ResponseWriter, r *http.Request) {
		_, err := w.store.pin(r.Context(), []byte{})
		w.answer(rw, []byte("ok\n"), err)
	})
	mux.HandleFunc("GET /readyz", func(rw http.ResponseWriter, r *http.Request) {
		_, err := w.store.pin(r.Context(), []byte{})
		if err == nil {
			err = w.checkAgent()
		}
		w.answer(rw, []byte("ok\n"), err)
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	return mux
}

// answer writes a body or an error, and returns the status.
func (w *Witness) answer(rw http.ResponseWriter, body []byte, err error) int {
	status, contentType := http.StatusOK, "text/plain; charset=utf-8"
	switch r, refused := errors.AsType[*refusal](err); {
	case refused && r.status == http.StatusConflict:
		status = r.status
		contentType = "text/x.tlog.size"
		body = fmt.Appendf(nil, "%d\n", r.held.size)
	case refused:
		status, body = r.status, []byte(r.reason+"\n")
	case err != nil:
		w.logger.Error("the store is failing", "error", err)
		status = http.StatusServiceUnavailable
		body = []byte("the witness's store is failing\n")
	}
	if status == http.StatusServiceUnavailable {
		rw.Header().Set("Retry-After", "1")
	}
	rw.Header().Set("Content-Type", contentType)
	rw.Header().Set("Cache-Control", "no-store")
	rw.Header().Set("X-Content-Type-Options", "nosniff")
	rw.WriteHeader(status)
	_, _ = rw.Write(body) // a client that has gone cannot be told
	return status
}
