package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/go-sql-driver/mysql"
)

// A link is all of a store's connections to MySQL. It keeps them on one server.
//
// A switch-over moves the database's name, but open connections stay where they are. So each new
// connection asks its server who it is. If that is another server than before, the link closes every
// connection to the earlier one, busy or not.
type link struct {
	config *mysql.Config
	// readOnly is what the server said to the latest new connection.
	readOnly atomic.Bool

	mu      sync.Mutex
	sockets map[*socket]string // the open ones, each with its server's identity
}

func newLink(config *mysql.Config) *link {
	return &link{config: config, sockets: map[*socket]string{}}
}

var errSilent = errors.New("the database server has not answered")

// A connector makes a link's connections. It implements [driver.Connector].
type connector struct {
	link   *link
	config *mysql.Config
}

func (connector) Driver() driver.Driver { return mysql.MySQLDriver{} }

func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	// The driver limits only the dial, but a silent server can also stall the handshake.
	ctx, cancel := context.WithTimeoutCause(ctx, c.config.Timeout, errSilent)
	defer cancel()
	opened := &socket{link: c.link}
	config := c.config.Clone()
	config.DialFunc = opened.dial
	plain, err := mysql.NewConnector(config)
	if err != nil {
		return nil, errBadSetting
	}
	conn, err := plain.Connect(ctx)
	if err != nil && errors.Is(context.Cause(ctx), errSilent) {
		return nil, fmt.Errorf("%w within %s; check its address, and that it is running", errSilent, c.config.Timeout)
	}
	if err != nil {
		return nil, explainHandshake(err)
	}
	server, readOnly, err := identify(ctx, conn)
	if err != nil {
		_ = conn.Close() // The first error says why.
		return nil, err
	}
	c.link.readOnly.Store(readOnly)
	c.link.adopt(opened, server)
	return conn, nil
}

// identify returns what tells a connection's server from others, and whether it is read-only.
func identify(ctx context.Context, conn driver.Conn) (server string, readOnly bool, err error) {
	rows, err := conn.(driver.QueryerContext).QueryContext(ctx, "SELECT CONCAT_WS(' ', @@server_id, @@hostname, @@port), "+mySQLReadOnly, nil)
	if err != nil {
		return "", false, err
	}
	defer rows.Close() //nolint:errcheck // the one row has been read
	values := make([]driver.Value, 2)
	if err := rows.Next(values); err != nil {
		return "", false, err
	}
	name, _ := values[0].([]byte)
	switches, _ := values[1].([]byte)
	return string(name), anyOn(string(switches)), nil
}

// adopt notes where a new socket leads, and closes those that lead elsewhere.
func (l *link) adopt(opened *socket, server string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for s, other := range l.sockets {
		if other != server {
			l.cut(s)
		}
	}
	l.sockets[opened] = server
}

// cutAll closes every connection. Whatever waits for an answer on one fails at once.
func (l *link) cutAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for s := range l.sockets {
		l.cut(s)
	}
}

// cut closes a socket behind the driver's back. The caller holds l.mu.
func (l *link) cut(s *socket) {
	delete(l.sockets, s)
	_ = s.Conn.Close() // The driver reports the loss to whoever uses it next.
}

// A socket is a network connection that its link can close.
type socket struct {
	net.Conn
	link *link
}

func (s *socket) dial(ctx context.Context, network, address string) (_ net.Conn, err error) {
	s.Conn, err = new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *socket) Close() error {
	s.link.mu.Lock()
	delete(s.link.sockets, s)
	s.link.mu.Unlock()
	return s.Conn.Close()
}

// SyscallConn lets the driver notice that an idle connection has been closed before it sends anything.
func (s *socket) SyscallConn() (syscall.RawConn, error) {
	conn, ok := s.Conn.(syscall.Conn)
	if !ok {
		return nil, errors.ErrUnsupported
	}
	return conn.SyscallConn()
}
