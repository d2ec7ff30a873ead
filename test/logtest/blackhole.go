package logtest

import (
	"net"
	"sync/atomic"
	"testing"

	"example.com/pinlog/test/fixture"
)

// A BlackHole relays connections to a server until it is told to swallow them, as a firewall does
// that has forgotten them. It then drops all that either side sends, and closes nothing.
type BlackHole struct {
	Address string
	era     atomic.Int64 // A connection works only in the era in which it was made.
}

// NewBlackHole returns a relay on loopback to an address.
func NewBlackHole(t testing.TB, target string) *BlackHole {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { fixture.OK(t, listener.Close()) })
	b := &BlackHole{Address: listener.Addr().String()}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			server, err := net.Dial("tcp", target)
			if err != nil {
				_ = client.Close()
				continue
			}
			era := b.era.Load()
			go b.relay(client, server, era)
			go b.relay(server, client, era)
		}
	}()
	return b
}

// Swallow silences the connections that are open. Later ones work.
func (b *BlackHole) Swallow() { b.era.Add(1) }

func (b *BlackHole) relay(from, to net.Conn, era int64) {
	defer from.Close() //nolint:errcheck // it may be closed already
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		alive := b.era.Load() == era
		if alive {
			_, _ = to.Write(buffer[:n]) // The other direction notices a failure.
		}
		if err != nil && alive {
			_ = to.Close()
		}
		if err != nil {
			return
		}
	}
}
