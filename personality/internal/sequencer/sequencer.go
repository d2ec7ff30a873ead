// Package sequencer puts verified records in order, applies the rules to them, and commits them.
//
// One goroutine takes the waiting requests from a queue and stores them in one transaction. It never
// waits on a timer: a lone request commits at once, and a batch is whatever arrived during the last
// commit.
package sequencer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A CommitStore is where batches become durable. [store.Store] implements it, and tests wrap
// that to make it fail. Its methods must be safe for concurrent use.
type CommitStore interface {
	// Append locks the tree head against every other writer, in any process, calls build with it,
	// and stores the result atomically. If it returns nil, the commit is synced to disk. If it
	// returns an error, the commit has been stored whole or not at all. Every read with the
	// context that build gets is part of the same transaction, and sees all that the head covers.
	Append(ctx context.Context, build func(context.Context, store.Head) (*store.Commit, error)) error
	// Settle makes durable all that the store shows.
	Settle(ctx context.Context) error
	// PrimaryHead returns the latest committed tree head. If another replica committed it, it may not be
	// synced yet. With [store.ErrReadOnly] it returns the head of a server that may have been left behind.
	PrimaryHead(ctx context.Context) (store.Head, error)
	// Watch keeps the store on the primary server until ctx ends.
	Watch(ctx context.Context)
	// HasContent reports whether a record has, or once had, content.
	HasContent(ctx context.Context, record schema.Hash) (bool, error)
	// State returns a committed value of the rule state, or nil.
	State(ctx context.Context, key schema.Hash) ([]byte, error)
	// States is State for many keys. The result has every one of them.
	States(ctx context.Context, keys []schema.Hash) (map[schema.Hash][]byte, error)
	// Upgraded reports whether the operator has allowed leaves of format 2.
	Upgraded(ctx context.Context) (bool, error)
	// Shared reports whether other replicas may commit to the store.
	Shared() bool
}

var (
	// ErrClosed is the answer once the log is shutting down. It becomes a 503.
	ErrClosed = errors.New("the log is shutting down")
	// ErrStore marks a commit that failed, and may or may not have persisted.
	// Sending the records again is safe. It becomes a 503.
	ErrStore = errors.New("the store cannot commit")
)

// A Sequencer commits records to one log and holds this process's view of it. It is safe for
// concurrent use.
type Sequencer struct {
	log   record.LogIdentity
	store CommitStore
	now   func() time.Time
	queue *queue
	grown chan struct{}

	view    atomic.Pointer[view.View]
	failure atomic.Pointer[error] // of the last commit
	halted  atomic.Pointer[error]

	mu    sync.Mutex // held while the view is being replaced
	heads headCache
	read  *view.View // the latest read from the store; it is shown only once it is known to be durable
}

// New returns a sequencer that continues from v once Run is called.
func New(log record.LogIdentity, s CommitStore, v *view.View, now func() time.Time) *Sequencer {
	q := &Sequencer{log: log, store: s, now: now, read: v, queue: newQueue(), grown: make(chan struct{}, 1)}
	q.view.Store(v)
	return q
}

// View returns the latest durable view.
func (s *Sequencer) View() *view.View { return s.view.Load() }

// Latest returns the view with all that other replicas have committed. If the
// log has halted, it returns the view that this process last knew, so that reads go on.
// They also go on while the server is read-only, so only [Sequencer.Sync] shows that no later view exists.
func (s *Sequencer) Latest(ctx context.Context) (*view.View, error) {
	if !s.store.Shared() || s.Halted() != nil {
		return s.View(), nil //nolint:nilerr // a halted log is still read
	}
	before := s.View()
	head, err := s.store.PrimaryHead(ctx)
	if err != nil && !errors.Is(err, store.ErrReadOnly) {
		return nil, err
	}
	return s.catchUp(ctx, before, head)
}

// Signable returns the view, unless the log has halted.
func (s *Sequencer) Signable() (*view.View, error) { return s.View(), s.Halted() }

// Grown returns a channel that receives after View has changed. Only one goroutine may receive from
// it: the publisher's, or the mirror's if there is one.
func (s *Sequencer) Grown() <-chan struct{} { return s.grown }

// Queued returns the number of records that wait for a commit.
func (s *Sequencer) Queued() int { return s.queue.length() }

// Halt stops all commits, and tells the publisher to stop signing, until a restart.
func (s *Sequencer) Halt(why error) { s.halted.CompareAndSwap(nil, &why) }

// Halted returns why the log has halted, or nil.
func (s *Sequencer) Halted() error { return load(&s.halted) }

// Failure returns the error of the last commit, or nil.
func (s *Sequencer) Failure() error { return load(&s.failure) }

func load(p *atomic.Pointer[error]) error {
	if err := p.Load(); err != nil {
		return *err
	}
	return nil
}

// A Placement is the durable leaf at which a record stands in the log.
type Placement struct {
	rules.Entry
	Duplicate bool // the leaf was there before this record came
}

// A Refusal is the error for a request that the rules reject, or that is outside its token's scopes. None of its records is logged.
type Refusal struct {
	*record.Fault
	Head rules.Entry // of the history at fault; its Leaf is nil if the log has none
}

func (r *Refusal) Unwrap() error { return r.Fault }

// A queuedRequest is one call to Append. Run sets placements and err, and then closes done.
type queuedRequest struct {
	token   store.HashedToken
	records []record.Record
	survey  access.Survey

	done       chan struct{}
	placements []Placement
	err        error
}

// Append logs all of the records or none, and returns once they are durable. The queue has no limit of
// its own, so the caller must limit how much it has waiting. The survey is that of the token and the records.
func (s *Sequencer) Append(token store.HashedToken, records []record.Record, survey access.Survey) ([]Placement, error) {
	r := &queuedRequest{token: token, records: records, survey: survey, done: make(chan struct{})}
	if !s.queue.push(r) {
		return nil, ErrClosed
	}
	<-r.done
	return r.placements, r.err
}

// Run commits until Close has been called and the queue is empty.
func (s *Sequencer) Run(ctx context.Context) {
	for requests := s.queue.take(); len(requests) > 0; requests = s.queue.take() {
		err := s.commit(ctx, requests)
		// A deadlock or a lost connection is over at once. Each attempt starts from the stored
		// head, so if the last one persisted after all, this one finds its records logged.
		for _, pause := range []time.Duration{0, 50 * time.Millisecond} {
			if err != nil && s.Halted() == nil {
				time.Sleep(pause)
				err = s.commit(ctx, requests)
			}
		}
		if err != nil {
			err = fmt.Errorf("%w: %w", ErrStore, err)
		}
		s.failure.Store(&err)
		for _, r := range requests {
			if err != nil { // Even a refusal may depend on an earlier request of the batch, which was not stored.
				r.placements, r.err = nil, err
			}
			close(r.done)
		}
	}
}

// Probe looks at the store every second until ctx ends. This gets leaves published even if the replica
// that committed them has died. It also makes the log ready again after a failed commit, without
// waiting for a write that a load balancer would not send, and has the store follow a switch-over.
func (s *Sequencer) Probe(ctx context.Context) {
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { s.store.Watch(ctx) })
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		failure := s.failure.Load()
		_, err := s.Sync(ctx)
		if err == nil && s.Failure() != nil {
			err = s.store.Settle(ctx)
		}
		if err != nil {
			err = fmt.Errorf("%w: %w", ErrStore, err)
		}
		s.failure.CompareAndSwap(failure, &err)
	}
}

// Close refuses further requests.
func (s *Sequencer) Close() { s.queue.close() }

// commit applies the rules to a batch of requests and stores the new leaves in one transaction. It
// sets each request's result. The new view is shown, and so can be signed, only once the transaction
// is durable. All that the rules read, they read in that transaction.
func (s *Sequencer) commit(ctx context.Context, requests []*queuedRequest) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var b *batch
	var extension *view.Extension
	if err := s.store.Append(ctx, func(ctx context.Context, head store.Head) (*store.Commit, error) {
		v, err := s.follow(ctx, head)
		if err != nil {
			return nil, err
		}
		b, err = s.newBatch(ctx, v, requests)
		if err != nil {
			return nil, err
		}
		for _, r := range requests {
			r.placements, r.err = b.add(r)
		}
		extension = v.Extend(b.Heads, b.Entries)
		return &store.Commit{
			Before: v.Tree, Head: extension.Head, Entries: b.Entries, Writes: b.Writes, Tiles: extension.Tiles,
			Content: b.content, Senders: b.senders, Erase: b.erase, Shadows: b.shadows,
		}, nil
	}); err != nil {
		return err
	}
	s.heads.addAll(b.Entries)
	s.read = extension.Durable()
	s.show(s.read)
	return nil
}

// Sync returns the view of what the store holds now, whoever committed it. It fails on a read-only
// server, whose head may not be the latest.
func (s *Sequencer) Sync(ctx context.Context) (*view.View, error) {
	before := s.View()
	head, err := s.store.PrimaryHead(ctx)
	if err != nil {
		return nil, err
	}
	return s.catchUp(ctx, before, head)
}

// catchUp returns a view that is at least as late as a head, which was read after the view before.
// That head only says whether there is anything to do. The one that counts is read under the lock.
func (s *Sequencer) catchUp(ctx context.Context, before *view.View, head store.Head) (*view.View, error) {
	// Most calls find nothing new, and need not wait for a commit under way.
	if head == before.Head() || head == s.View().Head() {
		return s.View(), s.Halted()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if v := s.View(); v.Head() == head { // whoever held the lock has got there
		return v, s.Halted()
	}
	// InnoDB shows a commit before it has synced it. An empty commit of our own comes after it on disk.
	if err := s.store.Append(ctx, func(ctx context.Context, locked store.Head) (*store.Commit, error) {
		_, err := s.follow(ctx, locked)
		return &store.Commit{Head: locked}, err
	}); err != nil {
		return nil, err
	}
	s.show(s.read)
	return s.read, nil
}

// follow returns the view at the store's head, and halts the log if that does not extend the last view
// read. The caller holds s.mu, and passes the context and the head that Append gave it.
func (s *Sequencer) follow(ctx context.Context, head store.Head) (*view.View, error) {
	if err := s.Halted(); err != nil {
		return nil, err
	}
	v, err := s.read.Follow(ctx, head)
	if errors.Is(err, view.ErrDiverged) {
		s.Halt(err)
	}
	if err != nil {
		return nil, err
	}
	s.read = v
	return v, nil
}

// show makes a durable view the current one, and signals Grown.
func (s *Sequencer) show(v *view.View) {
	if v.Size() == s.View().Size() {
		return
	}
	s.view.Store(v)
	select {
	case s.grown <- struct{}{}:
	default:
	}
}
