package store

import (
	"context"
	"database/sql/driver"
	"time"
)

const (
	// watchInterval is how often Watch looks where the database's name leads.
	watchInterval = 2 * time.Second
	// silenceLimit is how long a server may leave a ping unanswered before it counts as gone.
	silenceLimit = 4 * time.Second
)

// Watch keeps the store on the server that the database's name leads to, until ctx ends. Without it,
// an idle store stays on a demoted primary for the lifetime of its connections, and a statement waits
// for a silent one until its read times out.
func (s *Store) Watch(ctx context.Context) {
	if s.link == nil {
		return
	}
	var held driver.Conn
	for ctx.Err() == nil {
		held = s.link.look(ctx, held)
		pause(ctx, watchInterval)
	}
	if held != nil {
		_ = held.Close() // It has written nothing.
	}
}

// look opens a new connection, which moves the link if it reaches another server. It also pings the
// connection that the last look returned, if any, and cuts all connections if that one is silent.
func (l *link) look(ctx context.Context, held driver.Conn) driver.Conn {
	opened := make(chan driver.Conn, 1)
	go func() {
		conn, _ := connector{link: l, config: l.config}.Connect(ctx) // The store's own statements report a server that is away.
		opened <- conn
	}()
	if held == nil {
		return <-opened
	}
	limited, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	err := held.(driver.Pinger).Ping(limited)
	if err != nil && limited.Err() != nil && ctx.Err() == nil {
		l.cutAll()
	}
	fresh := <-opened
	if fresh == nil && err == nil {
		return held
	}
	_ = held.Close() // It has written nothing.
	return fresh
}

// pause waits for some time, or until ctx ends.
func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
