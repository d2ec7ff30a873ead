package api

import (
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
)

// catchAll is the pattern of the paths that have no route.
const catchAll = "/"

// locate serves a request once its path has been brought to the form in which the routes know it.
//
// It never lets the mux redirect. The mux knows nothing of a prefix that a proxy has taken off, so
// its redirects would lead out of the log.
func (s *server) locate(w http.ResponseWriter, r *http.Request) error {
	if s.Prefix != "" && r.URL.EscapedPath() == s.Prefix {
		// The explorer's links are relative, so its page must end in a slash.
		w.Header().Set("Location", s.Prefix+"/")
		w.WriteHeader(http.StatusPermanentRedirect)
		return nil
	}
	r = withPath(r, cleanPath(r.URL.EscapedPath()))
	// Some balancers cannot take a prefix off. A prefix such as /v1 may also start a route's own path.
	if rest, ok := strings.CutPrefix(r.URL.EscapedPath(), s.Prefix+"/"); ok && s.Prefix != "" && !s.hasRoute(r) {
		r = withPath(r, "/"+rest)
	}
	r, err := s.underWitness(w, r)
	if err != nil {
		return err
	}
	if r.URL.Path == "/tile" {
		return errNoRoute()
	}
	s.mux.ServeHTTP(w, r)
	return nil
}

// underWitness takes /witnessed/{key id} off the start of a path. The route then answers under the
// newest checkpoint that the paced witness with that key has cosigned.
func (s *server) underWitness(w http.ResponseWriter, r *http.Request) (*http.Request, error) {
	rest, ok := strings.CutPrefix(r.URL.EscapedPath(), "/witnessed/")
	if !ok {
		return r, nil
	}
	id, rest, ok := strings.Cut(rest, "/")
	keyID, err := strconv.ParseUint(id, 16, 32)
	if err != nil || !ok {
		return nil, errNoRoute()
	}
	ctx, ok := s.Publisher.Witnessed(r.Context(), uint32(keyID))
	if !ok {
		allowAnyOrigin(w)
		return nil, problemf(http.StatusNotFound, "not-found", "the log paces no witness whose key has the id %08x", keyID)
	}
	return withPath(r.WithContext(ctx), "/"+rest), nil
}

func errNoRoute() error { return problemf(http.StatusNotFound, "not-found", "there is no such route") }

func (s *server) hasRoute(r *http.Request) bool {
	_, pattern := s.mux.Handler(r)
	return pattern != catchAll
}

// cleanPath removes doubled slashes and dot segments. A proxy makes the former when its prefix lacks the last slash.
func cleanPath(escaped string) string {
	clean := path.Clean("/" + escaped)
	if strings.HasSuffix(escaped, "/") && clean != "/" {
		clean += "/"
	}
	return clean
}

// withPath returns the request with another path, which is given as it stands in a URL.
func withPath(r *http.Request, escaped string) *http.Request {
	if escaped == r.URL.EscapedPath() {
		return r
	}
	r = r.Clone(r.Context())
	r.URL.RawPath = escaped
	r.URL.Path, _ = url.PathUnescape(escaped) // it is made of whole segments of a valid path
	return r
}
