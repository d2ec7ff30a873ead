package publisher

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/remote"
)

const (
	witnessTimeout = 10 * time.Second
	maxAnswer      = 64 << 10
	minBackoff     = 50 * time.Millisecond
	maxBackoff     = 2 * time.Second
)

// A witness is the log's side of C2SP tlog-witness, for one witness. It has a
// goroutine of its own, so a slow one holds up nothing else.
type witness struct {
	*policy.WitnessLine
	server *remote.Server
	offers chan *round
	size   uint64 // what the witness is believed to hold

	status WitnessStatus // under Publisher.mu
}

// An answer is the result of asking one witness about one round: a cosignature line with its time, or
// an error.
type answer struct {
	witness *witness
	round   *round
	line    string
	time    time.Time
	err     error
}

// An aheadError is a witness's claim to have cosigned a larger tree. Nothing backs the claim.
type aheadError struct{ size, stored uint64 }

func (e *aheadError) Error() string {
	if e.size <= e.stored {
		return fmt.Sprintf("it says that it has cosigned size %d, which the log has not sent it", e.size)
	}
	return fmt.Sprintf("it says that it has cosigned size %d, but the store has size %d: %v", e.size, e.stored, ErrRestored)
}

var (
	errConflict  = errors.New("it refuses the tree as inconsistent with the one it holds, or as breaking a rule")
	errOtherSize = errors.New("it answered 409 again and again, each time with another size")
)

func newWitness(w *policy.WitnessLine) (*witness, error) {
	server, err := remote.OpenURL(w.URL, nil)
	if err != nil {
		return nil, fmt.Errorf("the witness %s: %w", w.Name, err)
	}
	status := WitnessStatus{Name: w.Name, KeyID: fmt.Sprintf("%08x", w.KeyID())}
	return &witness{WitnessLine: w, server: server.WithoutRetries(), offers: make(chan *round, 1), status: status}, nil
}

// offer replaces the round that the witness will be asked about next.
func (w *witness) offer(r *round) {
	select {
	case <-w.offers:
	default:
	}
	w.offers <- r
}

// run asks the witness about each round that is offered, and retries with growing pauses, until ctx
// ends.
func (w *witness) run(ctx context.Context, answers chan<- answer) {
	var r *round
	var retry <-chan time.Time
	offers, backoff := w.offers, minBackoff
	for {
		select {
		case <-ctx.Done():
			return
		case r = <-offers:
		case <-retry:
			select {
			case r = <-w.offers:
			default:
			}
		}
		a := answer{witness: w, round: r}
		a.line, a.time, a.err = w.ask(ctx, r)
		offers, retry = w.offers, nil
		if a.err == nil {
			backoff = minBackoff
		} else {
			retry = time.After(max(backoff, remote.RetryAfter(a.err)))
			backoff = min(2*backoff, maxBackoff)
			// New rounds do not cut the pause short, or a busy log would hammer a sick
			// witness. But for one that is ahead, a new round is the cure.
			if !errors.As(a.err, new(*aheadError)) {
				offers = nil
			}
		}
		select {
		case <-ctx.Done():
			return
		case answers <- a:
		}
	}
}

// A request is a checkpoint to be cosigned.
type request struct {
	tree   *tiles.Tree // of its size, or larger
	size   uint64
	text   string
	signed []byte // with the plain signature only
}

// ask gets a cosignature. A 409 tells the size to prove from, so it tries again with that.
func (w *witness) ask(ctx context.Context, r *round) (line string, at time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, witnessTimeout)
	defer cancel()
	for range 4 {
		line, at, err = w.askOnce(ctx, request{tree: r.view.Tree, size: r.view.Size(), text: r.text, signed: r.signed})
		if !errors.Is(err, errOtherSize) {
			break
		}
	}
	return line, at, err
}

// askOnce makes one request for a cosignature, and notes the size that the witness holds after it.
// The error is errOtherSize if the same request may succeed with a proof from that size.
func (w *witness) askOnce(ctx context.Context, r request) (line string, at time.Time, err error) {
	old := min(w.size, r.size)
	lines, err := w.add(ctx, old, r)
	refusal, _ := errors.AsType[*remote.StatusError](err)
	switch {
	case err == nil:
		w.size = r.size
		return w.check(r, lines)
	case refusal != nil && refusal.Status == http.StatusUnprocessableEntity:
		return "", at, fmt.Errorf("%w (%w)", errConflict, err)
	case refusal == nil || refusal.Status != http.StatusConflict:
		return "", at, err
	}
	theirs, err := strconv.ParseUint(strings.TrimSuffix(string(refusal.Body), "\n"), 10, 63)
	if err != nil {
		return "", at, errors.New("it answered 409 without a size")
	}
	w.size = theirs
	switch {
	case theirs > r.size:
		return "", at, &aheadError{size: theirs}
	case theirs == old: // how earlier versions of the protocol report another root at this size
		return "", at, errConflict
	}
	return "", at, errOtherSize
}

// add makes one add-checkpoint request, with a consistency proof from the size old.
func (w *witness) add(ctx context.Context, old uint64, r request) ([]byte, error) {
	path, err := r.tree.Consistency(ctx, old, r.size)
	if err != nil {
		return nil, err
	}
	body := fmt.Appendf(nil, "old %d\n", old)
	for _, h := range path {
		body = append(base64.StdEncoding.AppendEncode(body, h), '\n')
	}
	body = append(append(body, '\n'), r.signed...)
	return w.server.Do(ctx, http.MethodPost, "add-checkpoint", "", bytes.NewReader(body), maxAnswer)
}

// check returns the witness's cosignature from its response. It rejects one with a wrong time, since
// verifiers would find the checkpoint stale.
func (w *witness) check(r request, lines []byte) (string, time.Time, error) {
	line, at, err := w.Cosignature(r.text, lines)
	if skew := time.Since(at); err == nil && skew.Abs() > policy.MaxSkew {
		err = fmt.Errorf("its cosignature is dated %s, so its clock or the log's is wrong", at.Format(time.RFC3339))
	}
	return line, at, err
}
