package sequencer

import (
	"runtime"
	"sync"
)

// batchRecords is where a batch stops taking requests. It bounds how long a
// small request waits behind large ones.
const batchRecords = 4096

// A queue serves submitters in turn, and each one's requests in order.
type queue struct {
	mu      sync.Mutex
	filled  sync.Cond
	waiting map[string][]*queuedRequest
	turns   []string // the keys of waiting
	records int
	closed  bool
}

func newQueue() *queue {
	q := &queue{waiting: map[string][]*queuedRequest{}}
	q.filled.L = &q.mu
	return q
}

// push adds a request. It reports false if the queue is closed.
func (q *queue) push(r *queuedRequest) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return false
	}
	if len(q.waiting[r.token.Name]) == 0 {
		q.turns = append(q.turns, r.token.Name)
	}
	q.waiting[r.token.Name] = append(q.waiting[r.token.Name], r)
	q.records += len(r.records)
	q.filled.Signal()
	return true
}

// take waits for the next batch. It returns none once the queue is closed and empty.
func (q *queue) take() []*queuedRequest {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.turns) == 0 && !q.closed {
		q.filled.Wait()
	}
	// Requests that are only waiting for a core can join if they get one first. With a core free, this takes no time.
	q.mu.Unlock()
	runtime.Gosched()
	q.mu.Lock()
	var requests []*queuedRequest
	for limit := q.records - batchRecords; len(q.turns) > 0 && q.records > limit; {
		submitter := q.turns[0]
		line := q.waiting[submitter]
		requests = append(requests, line[0])
		q.records -= len(line[0].records)
		q.turns = q.turns[1:]
		line[0] = nil // The line's array must not keep the request's records alive.
		if len(line) > 1 {
			q.waiting[submitter] = line[1:]
			q.turns = append(q.turns, submitter)
		} else {
			delete(q.waiting, submitter)
		}
	}
	return requests
}

func (q *queue) length() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.records
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.filled.Signal()
}
