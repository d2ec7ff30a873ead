package recorder

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/journal"
)

var errNoPolicy = errors.New("no policy was given, so there is no log to send to")

// A turn is one call's use of the journal. It has the lock only within add or settle.
type turn struct {
	*Recorder
	// head is where the log said that the chain ends, before the journal was opened. Every entry is written
	// before it is sent, so a journal that has lost nothing reaches at least that far.
	head    head
	unasked error // why the log has not said that, or nil

	writer *journal.Writer
	last   *record.Header // the journal's last entry, or nil
}

// newTurn asks the log where the chain ends.
func (r *Recorder) newTurn(ctx context.Context) *turn {
	t := &turn{Recorder: r, unasked: errNoPolicy}
	if r.log != nil {
		t.head, t.unasked = r.log.head(ctx, r.author.did)
	}
	return t
}

func (t *turn) close() {
	if t.writer != nil {
		t.writer.Close()
	}
}

// add makes an action the journal's last entry. If that is not safe, it holds the action and returns why.
func (t *turn) add(action journal.Action) (saved bool, err error) {
	if t.writer, err = journal.Lock(t.dir); err != nil {
		return false, err
	}
	defer t.writer.Unlock()
	held, err := t.inspect()
	if errors.Is(err, errOtherAuthor) {
		return false, err
	}
	if err == nil {
		err = t.append(append(held, action))
		return err == nil, err
	}
	if holdErr := t.writer.Hold(action); holdErr != nil {
		return false, errors.Join(err, holdErr)
	}
	return true, fmt.Errorf("the action waits in %s, and has no entry yet: %w", filepath.Join(t.dir, journal.HeldFile), err)
}

// settle makes entries of any held actions, and leaves the journal ready to be sent.
func (t *turn) settle() (err error) {
	if t.unasked != nil {
		return t.unasked
	}
	if t.writer, err = journal.Lock(t.dir); err != nil {
		return err
	}
	defer t.writer.Unlock()
	held, err := t.inspect()
	if err != nil {
		return err
	}
	return t.append(held)
}

// inspect reads the journal's end. It returns the held actions, or an error if a new entry might never be logged.
func (t *turn) inspect() (held []journal.Action, err error) {
	if t.last, err = t.writer.Last(); err != nil {
		return nil, err
	}
	if err := t.checkAuthor(); err != nil {
		return nil, err
	}
	surplus, err := t.writer.Surplus(t.next())
	if err != nil {
		return nil, err
	}
	if t.unasked == nil {
		err = t.checkAgainstLog()
	} else if t.mayBeBehind(surplus) {
		err = fmt.Errorf("only the log can tell whether the journal is behind it, and it has not answered: %w", t.unasked)
	}
	if err != nil {
		return nil, err
	}
	if held, err = t.writer.Held(); err != nil {
		return nil, err
	}
	// A crash leaves the payloads of one append at most. To remove any more would lose them.
	if surplus > len(held)+1 {
		return nil, fmt.Errorf("%s has %d lines after the last entry's, so the end of %s has been cut off; put that back, or remove those lines",
			filepath.Join(t.dir, journal.PayloadsFile), surplus, journal.ChainFile)
	}
	return held, nil
}

// mayBeBehind reports whether the journal shows any sign of being behind a log that has not answered. The signs are
// an earlier doubt, a payload whose entry is gone, and an empty journal for a key that may have been used elsewhere.
func (t *turn) mayBeBehind(surplus int) bool {
	return t.writer.HasHeld() || t.log != nil && (surplus > 0 || t.last == nil && !t.author.isNew)
}

var errOtherAuthor = errors.New("give each key and identity its own journal")

// checkAuthor returns an error unless the journal is this recorder's. A new key may go on once the log has its rotation.
func (t *turn) checkAuthor() error {
	switch {
	case t.last == nil:
		return nil
	case t.last.History.Subject != t.author.did:
		return fmt.Errorf("the journal %s is that of %s, not of %s; %w", t.dir, t.last.History.Subject, t.author.did, errOtherAuthor)
	case t.last.Key == t.author.public:
		return nil
	case t.log != nil && t.unasked != nil:
		return fmt.Errorf("the journal is signed with another key, and the log has not said whether it has a rotation to this one: %w", t.unasked)
	case t.head.Holder != t.author.public.String():
		return fmt.Errorf("the journal %s is signed with %s, and this key is %s; log a rotation to it first, or %w", t.dir, t.last.Key, t.author.public, errOtherAuthor)
	}
	return nil
}

// checkAgainstLog returns an error unless the journal has the entry with which the logged chain ends, and the chain is still this key's.
func (t *turn) checkAgainstLog() error {
	logged := t.head.Seq
	switch {
	case t.head.Holder != "" && t.head.Holder != t.author.public.String():
		return fmt.Errorf("the log has given %s to the key %s; record with that key", t.author.did, t.head.Holder)
	case logged == nil:
		return nil
	case t.last == nil && t.head.Holder == "" && t.head.Key != t.author.public.String():
		return fmt.Errorf("the log holds a chain of %s under the key %s; record with that key, or give this journal an identity of its own", t.author.did, t.head.Key)
	case t.last == nil:
		return t.behind(fmt.Sprintf("it has no entries, and the log holds up to seq %d", *logged))
	case *logged > t.last.Link.Seq:
		return t.behind(fmt.Sprintf("it ends at seq %d, and the log holds up to seq %d", t.last.Link.Seq, *logged))
	}
	own, err := t.writer.At(*logged, t.last.Link.Seq)
	if err != nil {
		return err
	}
	if !t.head.is(own) {
		return t.behind(fmt.Sprintf("its seq %d is not the one that the log holds", *logged))
	}
	return nil
}

// behind returns an [ErrBehind], with its cause and the way out.
func (t *turn) behind(cause string) error {
	return fmt.Errorf("%w: %s. Rebuild it with `pinlog fetch --kind trust-chain --out DIR/ %s`. "+
		"If it has entries that the log lacks, DIR must be a new directory, and any %s must move there",
		ErrBehind, cause, t.author.did, journal.HeldFile)
}

// next returns the seq of the next entry.
func (t *turn) next() uint64 {
	if t.last == nil {
		return 0
	}
	return t.last.Link.Seq + 1
}

// append makes entries of actions, which must include all that are held.
func (t *turn) append(actions []journal.Action) (err error) {
	entries, payloads := t.author.sign(t.last, actions)
	if err := t.writer.Append(t.next(), entries, payloads); err != nil {
		return fmt.Errorf("cannot write to the journal: %w", err)
	}
	if t.writer.HasHeld() {
		if err := t.writer.Release(); err != nil {
			return err
		}
	}
	if len(entries) > 0 {
		t.last, err = journal.HeaderOf(entries[len(entries)-1])
	}
	return err
}

// firstUnlogged returns the seq from which to send. The last entry is always sent, for its receipt.
func (t *turn) firstUnlogged() uint64 {
	if t.head.Seq == nil {
		return 0
	}
	return min(*t.head.Seq+1, t.last.Link.Seq)
}

// send logs the entries from a seq to the last.
func (t *turn) send(ctx context.Context, first uint64) (Result, error) {
	if t.unasked != nil {
		return Result{}, t.unasked
	}
	entries := t.writer.Entries(first, t.last.Link.Seq)
	if t.log.sendPayloads {
		entries = t.writer.EntriesWithPayloads(first, t.last.Link.Seq)
	}
	result, err := t.log.sendAll(ctx, entries)
	if isFork(err) {
		err = t.behind("another recorder has just logged other entries for this identity")
	}
	return result, err
}
