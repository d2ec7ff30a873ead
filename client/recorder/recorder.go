// Package recorder records an agent's actions in a journal, and logs them.
//
// A journal is a directory. Each action becomes a signed trust-chain entry, which is public, and a
// payload, which stays in the journal. Any number of processes may record into one journal at once.
// Package verifier checks a journal like any other chain, and checks each payload against its entry.
//
// [Recorder.Record] has three steps:
//
//  1. It asks the log where the chain ends. A journal that the log is ahead of must get no
//     new entry, because that entry could never be logged.
//  2. Under the journal's lock, it signs the entry and syncs it to disk.
//  3. Without the lock, it sends all the entries that the log lacks, and verifies the receipt of the last.
//
// To let nothing happen that is not logged, record an action first, and carry it out only if there is no error.
package recorder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/journal"
)

// DefaultWait is how long one call may spend on the log by default.
const DefaultWait = 5 * time.Second

// ErrBehind marks a journal that lacks entries which the log holds, or that has others in their place.
var ErrBehind = errors.New("the journal is behind the log")

// Config says where to record, and which log to use.
type Config struct {
	// Journal is the journal's directory. It is made if it does not exist.
	Journal string
	// Key is the file of an Ed25519 key, or anything else that [client.ReadPrivateKey] reads. It must be outside
	// the journal. If neither it nor any entry exists yet, it is made. The default is the journal's path with ".key" added.
	Key string
	// Identity is the DID of the chain. The default is the journal's own, and for a new journal the key's did:key.
	Identity string

	// Policy, Log, Origin and Token are as in [client.Config]. Without a policy, actions are saved but not logged.
	Policy             []byte
	Log, Origin, Token string
	// SendPayloads has the log keep each payload, as its entry's private content.
	SendPayloads bool

	// Wait is how long one call may spend on the log. The default is [DefaultWait].
	Wait time.Duration
	// Retry repeats a request for that long while the log is away, overloaded or waiting for its witnesses.
	Retry bool
}

// A Recorder records into one journal. It is safe for concurrent use, and holds nothing that must be closed.
type Recorder struct {
	dir    string
	author *author
	log    *logClient // nil without a policy
	wait   time.Duration
}

// A Result says how far a call got. It is meaningful with an error too.
type Result struct {
	// Saved says that the action is on disk in the journal, from where a later call can log it.
	Saved bool
	// Logged counts the entries that were new to the log, which may include earlier calls'.
	Logged int
	// Receipt is that of the last entry, whose hash links cover all the others. It has been verified against the policy.
	Receipt *client.Receipt
}

// Open returns a recorder. It makes the journal and the key if need be, and makes no request.
func Open(c Config) (*Recorder, error) {
	switch {
	case c.Journal == "":
		return nil, errors.New("no directory was given for the journal")
	case c.Wait < 0:
		return nil, errors.New("the time to wait for the log cannot be negative")
	}
	r := &Recorder{dir: c.Journal, wait: cmp.Or(c.Wait, DefaultWait)}
	var err error
	if r.log, err = newLogClient(c, r.wait); err != nil {
		return nil, err
	}
	if err := durable.MkdirAll(c.Journal, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the journal: %w", err)
	}
	if r.author, err = openAuthor(c); err != nil {
		return nil, err
	}
	return r, nil
}

// Identity returns the DID of the journal's chain.
func (r *Recorder) Identity() string { return r.author.did }

// Record adds an action to the journal, and logs it. The action's name is public. The payload may be JSON, text or
// any other bytes. One that takes over 480 KiB in the journal is recorded by its hash and size.
//
// The error is nil only if the entry has a verified receipt, and with SendPayloads only if the log has taken the payload.
// The context limits only the time spent on the log: if it has ended, the action is still saved.
func (r *Recorder) Record(ctx context.Context, action string, payload io.Reader) (Result, error) {
	if err := checkAction(action); err != nil {
		return Result{}, err
	}
	p, err := journal.ReadPayload(payload)
	if err != nil {
		return Result{}, fmt.Errorf("cannot read the payload: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, r.wait)
	defer cancel()
	t := r.newTurn(ctx)
	defer t.close()
	if saved, err := t.add(journal.Action{Name: action, Time: time.Now(), Payload: p}); err != nil {
		return Result{Saved: saved}, err
	}
	result, err := t.send(ctx, t.firstUnlogged())
	result.Saved = true
	if err != nil && result.Receipt == nil {
		err = fmt.Errorf("seq %d is in the journal, but has no receipt: %w", t.last.Link.Seq, err)
	}
	return result, err
}

func checkAction(action string) error {
	switch {
	case !record.IsName(action):
		return fmt.Errorf("the action %.60q is not 1 to 256 bytes of printable text", action)
	case action == "chain.pruned":
		return errors.New("the action chain.pruned marks a pruned chain, and a journal is never pruned; use another name")
	}
	return nil
}

// Flush logs what the journal has and the log lacks. With SendPayloads it sends every entry again, because the log
// may have some without their payloads. Wait limits each request, and only the context limits the whole.
// The result has no receipt if the journal is empty.
func (r *Recorder) Flush(ctx context.Context) (Result, error) {
	asking, cancel := context.WithTimeout(ctx, r.wait)
	defer cancel()
	t := r.newTurn(asking)
	defer t.close()
	if err := t.settle(); err != nil || t.last == nil {
		return Result{}, err
	}
	if r.log.sendPayloads {
		return t.send(ctx, 0)
	}
	return t.send(ctx, t.firstUnlogged())
}
