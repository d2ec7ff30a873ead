// Package personality runs a pinlog transparency log. The name is Trillian's word for the application
// that gives a Merkle tree its meaning.
//
// [Open] returns a [Log], which is an [http.Handler]. It accepts signed records that pass the rules,
// puts them in order, publishes checkpoints that witnesses have cosigned, and serves receipts and
// proofs.
//
// The other functions are the operator's tools. They work on a data directory: [Init], [AddToken],
// [Export], [Backup], [Recover], [Fsck], [Rebuild] and [Migrate].
package personality

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"
)

// Defaults for Config.
const (
	DefaultRefresh    = 30 * time.Second
	DefaultQuorumWait = 5 * time.Second
)

// Config says where a log is and how it runs. Only Dir is needed.
type Config struct {
	// Dir is the data directory.
	Dir string
	// Origin is the log's name. A new log without one gets a unique one; an existing log must have this one.
	Origin string
	// URL, if set, goes into the directory's policy as where clients find the log.
	URL string
	// DefaultURL, if set, goes there if the log has never been given a URL. It replaces an earlier DefaultURL.
	DefaultURL string
	// Witnesses, if set, is the text of a policy whose witnesses and quorum replace
	// those in the directory's. Its log lines are ignored.
	Witnesses []byte
	// WitnessIntervals paces witnesses. It has the least time between two requests to a witness, from all
	// replicas together, by the witness's name in the policy. The empty name stands for all that are not
	// named. A witness with no interval, or with zero, is asked about every commit.
	WitnessIntervals map[string]time.Duration
	// SSHAgentKey, if set, is an Ed25519 public key in OpenSSH's form. A new log takes it as its key,
	// and signs through the ssh-agent that SSH_AUTH_SOCK names. An existing log must have this key.
	SSHAgentKey []byte

	// DB, if set, is the go-sql-driver DSN of the MySQL or MariaDB database that holds
	// the log, in place of the embedded store. Any number of replicas may share it.
	DB string
	// DBCA, if set, holds the certificates in PEM of the authorities to trust for the database. The
	// connection then uses TLS, and the database's certificate must come from one of them.
	DBCA []byte
	// DBServerName, if set, is the name that the database's certificate must have.
	DBServerName string
	// Trillian, if set, is the HOST:PORT of a Trillian log server, which must agree with every root before it is signed.
	Trillian string
	// TrillianTLS, if set, secures the connection to it.
	TrillianTLS *tls.Config

	// Refresh is how often the checkpoint of an idle log is signed and cosigned afresh.
	Refresh time.Duration
	// QuorumWait is how long a write waits for the witnesses before it is answered 202.
	QuorumWait time.Duration
	// Rate, if set, is how many write requests a second each token may make of this process.
	Rate float64
	// Now is the clock that dates leaves and drafts. The default is [time.Now].
	Now func() time.Time
	// Logger is where events go. The default is [slog.Default].
	Logger *slog.Logger
}

// A Log is a running log. It is safe for concurrent use.
type Log struct {
	handler http.Handler
	origin  string
	closers []func() error // run last to first
	closed  sync.Once
}

// Open starts the log in c.Dir, after [Init] if the directory has neither key nor log.
//
// A log whose store lacks what it has signed still opens, to be read, but commits and signs nothing.
func Open(ctx context.Context, c Config) (*Log, error) {
	if c.Refresh < 0 || c.QuorumWait < 0 || !(c.Rate >= 0) {
		return nil, errors.New("the refresh interval, the quorum wait and the rate cannot be negative")
	}
	c.Refresh, c.QuorumWait = cmp.Or(c.Refresh, DefaultRefresh), cmp.Or(c.QuorumWait, DefaultQuorumWait)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if c.Now == nil {
		c.Now = time.Now
	}
	l := &Log{}
	if err := l.open(ctx, c); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// onClose adds a step to Close. The steps run last to first.
func (l *Log) onClose(f func() error) { l.closers = append(l.closers, f) }

// Origin returns the log's name.
func (l *Log) Origin() string { return l.origin }

// ServeHTTP serves the log's routes.
func (l *Log) ServeHTTP(w http.ResponseWriter, r *http.Request) { l.handler.ServeHTTP(w, r) }

// Close commits what is queued and stops the log. Shut the HTTP server down first.
func (l *Log) Close() (err error) {
	l.closed.Do(func() {
		for _, closer := range slices.Backward(l.closers) {
			err = errors.Join(err, closer())
		}
	})
	return err
}
