package logtest

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/pinlog/test/fixture"
)

// A Name stands for a DNS name on loopback. New connections go to its target, and open ones stay where they are.
type Name struct {
	Address string

	mu     sync.Mutex
	target string
	silent *atomic.Bool // shared by the connections since the last Move
	open   []net.Conn
}

// NewName returns a name that leads to an address.
func NewName(t testing.TB, target string) *Name {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	n := &Name{Address: listener.Addr().String()}
	n.Move(target)
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			n.relay(near)
		}
	}()
	t.Cleanup(func() {
		fixture.OK(t, listener.Close())
		n.mu.Lock()
		defer n.mu.Unlock()
		for _, conn := range n.open {
			_ = conn.Close() // Most are closed already.
		}
	})
	return n
}

// Move sends new connections to another address.
func (n *Name) Move(target string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.target, n.silent = target, new(atomic.Bool)
}

// Silence makes the target drop all that it is sent, and send nothing. That lasts for the connections
// since the last Move, and for those until the next.
func (n *Name) Silence() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.silent.Store(true)
}

func (n *Name) relay(near net.Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	far, err := net.Dial("tcp", n.target)
	if err != nil {
		_ = near.Close() // That is how the client learns of it.
		return
	}
	n.open = append(n.open, near, far)
	go pump(far, near, n.silent)
	go pump(near, far, n.silent)
}

// pump copies one direction of a connection. A silent one does not even pass on its end.
func pump(to, from net.Conn, silent *atomic.Bool) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := from.Read(buffer)
		if !silent.Load() {
			_, _ = to.Write(buffer[:size]) // If this fails, so does the other direction's read.
		}
		if err != nil {
			break
		}
	}
	if !silent.Load() {
		_ = to.Close() // The other direction may have done so.
	}
}
