package sshagent

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// defaultTimeout is ample for a hardware token, and less than a log waits for its witness.
const defaultTimeout = 5 * time.Second

// ErrUnavailable marks every failure of [Key.Sign] and [Key.Check]. Asking again is safe. The
// error's text names no path, so a server may show it to anyone, and stays the same while its cause does.
var ErrUnavailable = errors.New("the ssh-agent cannot sign")

func unavailablef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnavailable, fmt.Sprintf(format, args...))
}

// Sign returns the agent's signature of a message, once it has verified it.
//
// An agent serves one request at a time, even one whose sender has given up. So calls wait for their
// turn here, for at most Timeout, and the agent then has Timeout to answer.
func (k *Key) Sign(message []byte) ([]byte, error) {
	select {
	case k.turn <- struct{}{}:
		defer func() { <-k.turn }()
	case <-time.After(k.Timeout):
		return nil, k.errSilent()
	}
	var signature *ssh.Signature
	err := k.call(func(a agent.Agent) (err error) {
		if signature, err = a.Sign(k.wire, message); err == nil {
			return nil
		}
		// The protocol's refusal has no reason, so the list of keys must tell.
		if err := k.find(a); err != nil {
			return err
		}
		return unavailablef("it lists the key %s, but refuses to use it; its token may be unplugged, or it may need a confirmation", k.fingerprint())
	})
	if err != nil {
		return nil, err
	}
	if !ed25519.Verify(k.public, message, signature.Blob) {
		return nil, unavailablef("it returned a signature that is not valid for the key %s", k.fingerprint())
	}
	return signature.Blob, nil
}

// Check returns nil if the agent answers and lists the key. It asks for no signature.
func (k *Key) Check() error { return k.call(k.find) }

func (k *Key) find(a agent.Agent) error {
	keys, err := a.List()
	if err != nil {
		return unavailablef("it closed the connection, or its answer is not an agent's")
	}
	if !slices.ContainsFunc(keys, func(listed *agent.Key) bool { return bytes.Equal(listed.Blob, k.wire.Marshal()) }) {
		return unavailablef("it is locked, or does not hold the key %s; unlock it or add the key, with ssh-add", k.fingerprint())
	}
	return nil
}

// call runs use on a connection of its own, so an agent that has been restarted needs no other care.
func (k *Key) call(use func(agent.Agent) error) error {
	socket := os.Getenv("SSH_AUTH_SOCK")
	if socket == "" {
		return unavailablef("SSH_AUTH_SOCK is not set; set it to the path of the agent's socket")
	}
	deadline := time.Now().Add(k.Timeout)
	conn, err := (&net.Dialer{Deadline: deadline}).Dial("unix", socket)
	if err != nil {
		return errUnreachable(err)
	}
	defer conn.Close() //nolint:errcheck // the answer is in, or no longer wanted
	if err := conn.SetDeadline(deadline); err != nil {
		return errUnreachable(err)
	}
	err = use(agent.NewClient(conn))
	if err != nil && !time.Now().Before(deadline) {
		return k.errSilent()
	}
	return err
}

func errUnreachable(err error) error {
	if withPath, ok := errors.AsType[*net.OpError](err); ok {
		err = withPath.Err
	}
	return unavailablef("it cannot be reached at SSH_AUTH_SOCK (%v); check that it is running", err)
}

func (k *Key) errSilent() error { return unavailablef("it does not answer within %v", k.Timeout) }

// fingerprint returns the name by which `ssh-add -l` lists the key.
func (k *Key) fingerprint() string { return ssh.FingerprintSHA256(k.wire) }
