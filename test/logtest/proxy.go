package logtest

import (
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/pinlog/test/fixture"
)

// A Cut says where a Proxy breaks a connection. Commands are counted from the next START TRANSACTION.
type Cut struct {
	Skip      int  // transactions to let through first
	Step      int  // commands of the transaction to let through; its COMMIT is cut at the latest
	Delivered bool // the server carries the command out, and only its answer is lost
	StayDown  bool // the server then stays out of reach
}

// A Proxy stands between a log and MariaDB, and reads enough of the protocol to tell commands apart.
type Proxy struct {
	DSN string // through the proxy

	mu      sync.Mutex
	clients map[net.Conn]bool
	down    bool
	cut     *Cut
	victim  net.Conn // whose transaction is being counted
	done    chan bool
}

// NewProxy makes a database on the shared server, behind a proxy.
func NewProxy(t testing.TB) *Proxy {
	t.Helper()
	db := SharedMariaDB(t)
	_, dsn, err := db.NewDatabase()
	fixture.OK(t, err)
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	p := &Proxy{DSN: strings.Replace(dsn, db.Address, listener.Addr().String(), 1), clients: map[net.Conn]bool{}}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go p.relay(client, db.Address)
		}
	}()
	t.Cleanup(func() {
		p.SetDown(true)
		fixture.OK(t, listener.Close())
	})
	return p
}

// Arm prepares one cut. Once it is made, the channel says whether that was at the COMMIT.
func (p *Proxy) Arm(cut Cut) <-chan bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut, p.victim, p.done = &cut, nil, make(chan bool, 1)
	return p.done
}

// SetDown breaks every connection and refuses new ones, or ends that.
func (p *Proxy) SetDown(down bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = down
	if down {
		for client := range p.clients {
			_ = client.Close()
		}
		clear(p.clients)
	}
}

func (p *Proxy) accept(client net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clients[client] = true
	return !p.down
}

func (p *Proxy) relay(client net.Conn, address string) {
	defer client.Close() //nolint:errcheck // it may have been cut already
	if !p.accept(client) {
		return
	}
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer server.Close() //nolint:errcheck // as above

	var muted atomic.Bool
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		for {
			packet, err := readPacket(server)
			if muted.Load() {
				return
			}
			if _, writeErr := client.Write(packet); err != nil || writeErr != nil {
				_ = client.Close()
				return
			}
		}
	}()
	for {
		packet, err := readPacket(client)
		if err != nil {
			return
		}
		cut := p.count(client, string(packet[headerSize:]))
		muted.Store(cut != nil)
		if cut == nil || cut.Delivered {
			if _, err := server.Write(packet); err != nil {
				return
			}
		}
		if cut != nil {
			if cut.Delivered {
				<-answered
			}
			p.SetDown(cut.StayDown)
			return
		}
	}
}

// count returns the cut if it is due at this command.
func (p *Proxy) count(client net.Conn, command string) *Cut {
	const begin, commit, closeStatement = "\x03START TRANSACTION", "\x03COMMIT", "\x19"
	p.mu.Lock()
	defer p.mu.Unlock()
	cut := p.cut
	if cut == nil || strings.HasPrefix(command, closeStatement) { // which has no answer to lose
		return nil
	}
	if p.victim == nil && command == begin {
		cut.Skip--
		if cut.Skip < 0 {
			p.victim = client
		}
	}
	if p.victim != client {
		return nil
	}
	cut.Step--
	if cut.Step >= 0 && command != commit {
		return nil
	}
	p.cut = nil
	p.done <- command == commit
	return cut
}

// headerSize is three bytes of length, least first, and a sequence number.
const headerSize = 4

func readPacket(r io.Reader) ([]byte, error) {
	packet := make([]byte, headerSize)
	if _, err := io.ReadFull(r, packet); err != nil {
		return nil, err
	}
	packet = append(packet, make([]byte, int(packet[0])|int(packet[1])<<8|int(packet[2])<<16)...)
	if _, err := io.ReadFull(r, packet[headerSize:]); err != nil {
		return nil, err
	}
	return packet, nil
}
