package cli

import (
	"context"
	"io"
	"net"
	"net/http"
	"sync/atomic"

	"golang.org/x/net/netutil"
)

// connections caps those that a server serves. Past the cap, one is accepted only to be told
// so, since a client that is left in the kernel's queue cannot tell a full server from a dead one.
type connections struct {
	limit int64
	open  atomic.Int64
}

// overLimit is the context key that marks such a connection.
type overLimit struct{}

// bound lets the listener accept twice the limit: those that are served, and as many that are being refused.
// Any more wait in the kernel's queue.
func (c *connections) bound(l net.Listener) net.Listener {
	return netutil.LimitListener(l, int(2*c.limit))
}

func (c *connections) opened(ctx context.Context, _ net.Conn) context.Context {
	return context.WithValue(ctx, overLimit{}, c.open.Add(1) > c.limit)
}

func (c *connections) changed(_ net.Conn, state http.ConnState) {
	if state == http.StateClosed || state == http.StateHijacked {
		c.open.Add(-1)
	}
}

// guard answers 503 on a connection that was opened over the limit.
func (c *connections) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if over, _ := r.Context().Value(overLimit{}).(bool); !over {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Connection", "close")
		w.Header().Set("Retry-After", "1")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Type", "application/problem+json")
		w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = io.WriteString(w, `{"title":"Service Unavailable","status":503,"code":"overloaded",`+ // a client that has gone cannot be told
			`"detail":"the server has as many connections as --max-connections allows; try again shortly"}`+"\n")
	})
}
