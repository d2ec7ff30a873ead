package publisher

import (
	"context"
	"errors"
	"maps"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/personality/internal/store"
)

// turnLease is how long the other replicas wait for one that dies in its turn.
const turnLease = witnessTimeout + 5*time.Second

// A pacer asks one paced witness. It has a goroutine of its own.
//
// A paced witness takes no part in rounds. When a round has all that the other witnesses must give, it
// becomes the candidate. At each of its turns, a pacer makes one request, and stores the checkpoint
// with the cosignature added. Every replica reads it from the store, serves it, and publishes it as
// the log's checkpoint if it has the quorum.
type pacer struct {
	*witness
	interval time.Duration
	wake     chan struct{} // It receives when there may be something new to ask about.

	cosigned *series                     // the checkpoints that the witness has cosigned
	asking   atomic.Pointer[Publication] // It is nil between requests.
	heard    atomic.Bool                 // The witness has cosigned since this process started.
	heads    headsCache

	// What was last read from the store, and the time of the witness's cosignature in it, if it has one. Both are under Publisher.reading.
	stored   []byte
	storedAt time.Time

	last *Publication // what it was last asked about with success. Only its goroutine uses this.
}

func newPacer(w *witness, interval time.Duration) *pacer {
	w.status.Interval = interval.Seconds()
	return &pacer{witness: w, interval: interval, wake: make(chan struct{}, 1), cosigned: newSeries()}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// pace takes a witness's turns until ctx ends.
func (p *Publisher) pace(ctx context.Context, w *pacer) {
	for ctx.Err() == nil {
		wake, pause := w.wake, (<-chan time.Time)(nil)
		if p.target(w) != nil {
			wake, pause = nil, time.After(p.tryTurn(ctx, w))
		}
		select {
		case <-ctx.Done():
		case <-wake:
		case <-pause:
		}
	}
}

// target returns the checkpoint to ask a witness about, or nil if there is nothing to ask.
//
// It prefers one that other paced witnesses have, so that a policy which demands several finds them on
// one checkpoint. Of those it takes the oldest, which is the slowest witness's. The faster ones have
// cosigned that already.
func (p *Publisher) target(w *pacer) *Publication {
	if p.Sequencer.Halted() != nil {
		return nil
	}
	own, candidate := w.cosigned.latest(), p.candidate.Load()
	// A witness cannot go back. But if it claims more than the store has, it is asked until it stops doing so.
	least := own.Size
	if w.size <= p.Sequencer.View().Size() {
		least = max(least, w.size)
	}
	var oldest *Publication
	for _, other := range p.pacers {
		for _, theirs := range []*Publication{other.cosigned.latest(), other.asking.Load()} {
			if theirs != nil && theirs.Size > own.Size && theirs.Size >= least && (oldest == nil || theirs.Size < oldest.Size) {
				oldest = theirs
			}
		}
	}
	switch {
	case oldest != nil:
		return oldest
	case candidate == nil || candidate == w.last || candidate.Size < least:
		return nil
	case candidate.Size == own.Size && w.heard.Load() && time.Since(own.Time) < p.Refresh/2:
		return nil // Another replica has just asked about this tree.
	}
	return candidate
}

// tryTurn makes one request if it is time for one. It returns how long to wait before trying again.
func (p *Publisher) tryTurn(ctx context.Context, w *pacer) time.Duration {
	turn, err := p.Store.TakeTurn(ctx, w.VKey, w.interval, turnLease)
	if err != nil {
		p.Logger.Debug("the store gives no turn to ask a witness", "witness", w.Name, "error", err)
		return retryInterval
	}
	if turn.Wait > 0 {
		return min(turn.Wait, w.interval) // Another replica may end its turn long before its lease.
	}
	w.size = turn.Held
	if turn.First {
		w.size = w.cosigned.latest().Size
	}
	p.endTurn(ctx, w, p.useTurn(ctx, w))
	_ = p.readPaced(ctx) // If this fails, followPaced reads them again.
	w.asking.Store(nil)
	// A cosignature may be the same as the one before, to the byte. It still shows that the witness accepts the tree.
	signal(p.pacedChanged)
	return w.interval
}

// endTurn stores what came of a turn. It tries a few times, since the next turn may be hours away.
func (p *Publisher) endTurn(ctx context.Context, w *pacer, result store.TurnResult) {
	const attempts = 4
	err := p.Store.EndTurn(ctx, w.VKey, result)
	for i := 1; i < attempts && err != nil && ctx.Err() == nil; i++ {
		time.Sleep(retryInterval)
		err = p.Store.EndTurn(ctx, w.VKey, result)
	}
	if err != nil {
		w.last = nil
		p.Logger.Warn("a witness's answer is not stored, so it will be asked again", "witness", w.Name, "error", err)
	}
}

// useTurn asks a witness about its target, and notes the answer in its status.
func (p *Publisher) useTurn(ctx context.Context, w *pacer) store.TurnResult {
	target := p.beginAsking(ctx, w)
	if target == nil {
		return store.TurnResult{Held: w.size}
	}
	c, err := p.Policy.OpenLog(target.Note)
	if err != nil {
		p.recordFailure(ctx, w.witness, err)
		return store.TurnResult{Held: w.size}
	}
	limited, cancel := context.WithTimeout(ctx, witnessTimeout)
	defer cancel()
	line, at, err := w.askOnce(limited, request{tree: p.Sequencer.View().Tree, size: c.Size, text: c.Text, signed: c.Plain()})
	if err != nil {
		p.hearRefusal(ctx, w, err)
		return store.TurnResult{Held: w.size, Pause: remote.RetryAfter(err)}
	}
	w.last = target
	w.heard.Store(true)
	p.recordSuccess(w.witness, c.Size, at)
	return store.TurnResult{Held: w.size, Note: merge(target.Note, []byte(c.Text+"\n"+line))}
}

// beginAsking returns a witness's target, and shows it to the other pacers. It may return nil, if
// another replica has had the witness cosign it in the meantime.
func (p *Publisher) beginAsking(ctx context.Context, w *pacer) *Publication {
	_ = p.readPaced(ctx) // If this fails, the target is chosen from what was read before.
	p.choosing.Lock()
	defer p.choosing.Unlock()
	target := p.target(w)
	w.asking.Store(target)
	return target
}

// hearRefusal notes a paced witness's refusal, unless it only tells the size to prove from next time.
func (p *Publisher) hearRefusal(ctx context.Context, w *pacer, err error) {
	if errors.Is(err, errOtherSize) {
		return
	}
	if ahead, ok := errors.AsType[*aheadError](err); ok {
		v, syncErr := p.Sequencer.Sync(ctx)
		if syncErr != nil || ahead.size <= v.Size() {
			return
		}
		ahead.stored = v.Size()
	}
	p.recordFailure(ctx, w.witness, err)
}

// offerPaced makes a signed checkpoint the candidate.
func (p *Publisher) offerPaced(size uint64, note []byte) {
	if len(p.pacers) == 0 {
		return
	}
	if old := p.candidate.Load(); old == nil || old.Size <= size {
		p.candidate.Store(&Publication{Note: note, Size: size})
	}
	for _, w := range p.pacers {
		signal(w.wake)
	}
}

// withPaced returns some witnesses together with all the paced ones, as [policy.Policy.Met] takes them.
func (p *Publisher) withPaced(cosigned map[string]time.Time) map[string]time.Time {
	all := map[string]time.Time{}
	maps.Copy(all, cosigned)
	for _, w := range p.pacers {
		all[w.Name] = time.Time{}
	}
	return all
}

// intervalOf returns the interval of a witness, or zero if it is not paced.
func intervalOf(intervals map[string]time.Duration, w *policy.WitnessLine) time.Duration {
	if interval, named := intervals[w.Name]; named {
		return interval
	}
	return intervals[""]
}
