package mirror

import (
	"fmt"
	"time"

	"github.com/google/trillian"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

// silence is how long Trillian may take to accept a connection, or to give its root. The root is
// asked for at least twice a second, so this is also how soon a dead connection is noticed.
const silence = 10 * time.Second

// dial returns a client for Trillian, which connects when it is first used.
func dial(c Config) (*grpc.ClientConn, error) {
	security := insecure.NewCredentials()
	if c.TLS != nil {
		security = credentials.NewTLS(c.TLS)
	}
	retry := backoff.DefaultConfig
	retry.BaseDelay, retry.MaxDelay = 50*time.Millisecond, time.Second
	conn, err := grpc.NewClient(c.Address, grpc.WithTransportCredentials(security), grpc.WithDisableServiceConfig(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retry, MinConnectTimeout: silence}))
	if err != nil {
		return nil, fmt.Errorf("the address of Trillian: %w", err)
	}
	return conn, nil
}

// log returns Trillian's log service, on the present connection.
func (m *Mirror) log() trillian.TrillianLogClient {
	return trillian.NewTrillianLogClient(m.conn.Load())
}

// replaceIfSilent makes a new connection if a step has failed because a call got no answer.
//
// gRPC replaces only a connection that it sees break, and a firewall or a NAT can drop one without a
// word. Its pings would not do: a proxy may answer them itself, and Trillian hangs up on frequent ones.
func (m *Mirror) replaceIfSilent(stepErr error) {
	if status.Code(stepErr) != codes.DeadlineExceeded {
		return
	}
	fresh, err := dial(m.Config)
	if err != nil { // New has dialled the same address, so this does not happen.
		return
	}
	m.Logger.Warn("Trillian did not answer in time, so the connection to it is being replaced")
	_ = m.conn.Swap(fresh).Close() // It fails only if it has been closed before.
}

// Close closes the connection, once Run has returned.
func (m *Mirror) Close() error { return m.conn.Load().Close() }
