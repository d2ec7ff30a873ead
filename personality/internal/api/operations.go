package api

import (
	"net/http"

	"example.com/pinlog/schema"
)

func (s *server) operationRoutes() map[string]route {
	return map[string]route{
		"GET /healthz":         s.healthz,
		"GET /readyz":          s.readyz,
		"GET /metrics":         s.metrics.serve,
		"GET /openapi.json":    s.openAPI,
		"GET /{$}":             s.explorer,
		"GET /explorer/{file}": s.explorerFile,
	}
}

func (s *server) openAPI(w http.ResponseWriter, _ *http.Request) error {
	return write(w, http.StatusOK, typeJSON, []byte(schema.OpenAPI()))
}

func (s *server) healthz(w http.ResponseWriter, _ *http.Request) error {
	return write(w, http.StatusOK, typeText, []byte("ok\n"))
}

// unready returns why a write would get no receipt, or nil.
func (s *server) unready() *problem {
	if err := s.Publisher.Ready(s.Writer.QuorumWait); err != nil {
		return unavailable(err)
	}
	return nil
}

func (s *server) readyz(w http.ResponseWriter, r *http.Request) error {
	switch r.URL.Query().Get("for") {
	case "", "writes":
		return s.readyForWrites(w)
	case "reads":
		return s.readyForReads(w, r)
	}
	return problemf(http.StatusBadRequest, "bad-parameter", "for must be reads or writes")
}

// readyForReads needs no quorum. An auditing witness must be able to read tiles before it gives its part of one.
func (s *server) readyForReads(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.Store.Head(r.Context()); err != nil {
		return unavailable(err)
	}
	return write(w, http.StatusOK, typeText, []byte("ok\n"))
}

func (s *server) readyForWrites(w http.ResponseWriter) error {
	if p := s.unready(); p != nil {
		return p
	}
	body := "ok\n"
	for _, witness := range s.Publisher.Witnesses() {
		if witness.Alarm {
			body += "alarm: " + witness.Name + ": " + witness.Error + "\n"
		}
	}
	return write(w, http.StatusOK, typeText, []byte(body))
}
