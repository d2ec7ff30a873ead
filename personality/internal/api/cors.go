package api

import "net/http"

// publicRoutes are those whose answers a page on any origin may read. None of them looks at a token.
var publicRoutes = map[string]bool{
	"GET /checkpoint":                true,
	"GET /tile/":                     true,
	"GET /v1/entries":                true,
	"GET /v1/entries/{name}":         true,
	"GET /v1/entries/{name}/receipt": true,
	"GET /v1/history":                true,
	"GET /v1/histories":              true,
	"GET /v1/marks":                  true,
	"GET /v1/search":                 true,
	"GET /v1/proof/inclusion":        true,
	"GET /v1/proof/consistency":      true,
	"GET /v1/proof/head":             true,
	"POST /v1/proof/head":            true,
	"GET /v1/status":                 true,
	"GET /v1/audit":                  true,
	"GET /diary/entries/{id}/verify": true,
	"GET /openapi.json":              true,
}

// allowAnyOrigin sets the CORS headers of a public answer. They do not depend on the request, so a
// cache can serve one copy to all.
func allowAnyOrigin(w http.ResponseWriter) {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Access-Control-Expose-Headers", "Retry-After, Pinlog-Proof-Source")
}

// public returns a route whose answers and problems a page on any origin may read.
func public(serve route) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		allowAnyOrigin(w)
		return serve(w, r)
	}
}

// isPublicPreflight reports whether a browser is asking if it may make a request to a public route of this path.
func isPublicPreflight(r *http.Request, path string) bool {
	method := r.Header.Get("Access-Control-Request-Method")
	if method == http.MethodHead {
		method = http.MethodGet
	}
	return r.Method == http.MethodOptions && publicRoutes[method+" "+path]
}

// answerPreflight allows any header but Authorization, which the wildcard never covers.
func answerPreflight(w http.ResponseWriter) {
	allowAnyOrigin(w)
	w.Header().Set("Access-Control-Allow-Headers", "*")
	w.Header().Set("Access-Control-Max-Age", "86400")
	w.WriteHeader(http.StatusNoContent)
}
