// Package writer takes records from their arrival to their receipts.
//
// Everything that adds a leaf to a running log calls [Writer.Write]: files of records, signed
// diary entries, blobs, and the operator's stop and resume. Start reading there.
package writer

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/scrubber"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
)

// A Writer writes to one log. Set its fields before the first call. It is then safe for concurrent use.
type Writer struct {
	Origin    string
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Publisher *publisher.Publisher
	Scrubber  *scrubber.Scrubber
	// Operator is the log's key. It signs on behalf of a token with the admin right.
	Operator *signing.Signer
	// QuorumWait is how long a write waits for its checkpoint before it returns without receipts.
	QuorumWait time.Duration

	turns sync.Map // token name → *sync.Mutex; see check

	added, duplicates atomic.Uint64
}

// A Submission is one request to write. Its records are logged together or not at all.
type Submission struct {
	Token    store.HashedToken // The caller has checked that it has the right to write.
	Payload  Payload
	Receipts Selection
}

// Write is the log's write path. It logs a submission's records, and returns their receipts.
//
// If Write returns no error, the records are durable. If no checkpoint covers them within
// QuorumWait, the result is [Written.Pending] and has no receipts. It is also pending if one of them
// is an erasure whose scrub takes longer than that. A [*record.Fault] or a
// [*reject.Error] means that no record was logged. After any other error the records may have been
// logged or not. Sending them again is safe, since a record that is already logged gets its first leaf.
func (w *Writer) Write(ctx context.Context, s Submission) (*Written, error) {
	// 1. Is the log available? It takes nothing if it has halted, or if its witnesses have not yet
	// accepted its tree. The operator's stop is a rule, which stage 6 applies in log order, so
	// that no record can land between a stop and its resume.
	if err := w.CheckAvailable(); err != nil {
		return nil, err
	}

	// 2. Parse the records.
	kind, file, err := s.Payload.Parse(ctx)
	if err != nil {
		return nil, err
	}

	// 3. Only an admin may send the operator's statements. The token's scopes depend on what the log
	// holds, so stage 6 checks those.
	if err := checkOperator(s.Token, file.Records); err != nil {
		return nil, err
	}

	// 4. Check the signatures, and every other rule that does not depend on the log.
	if fault := w.check(s.Token.Name, kind, file); fault != nil {
		return nil, fault
	}

	// 5 and 6. Endorse an admin's records with the log's key where a rule requires that, sequence and
	// commit. This continues in Sequencer.commit, which applies the scopes and the rules to a batch of
	// submissions, hashes the new leaves and stores them in one synced transaction.
	records := file.Records
	placements, err := w.appendEndorsing(ctx, s.Token, records)
	if err != nil {
		return nil, err
	}
	w.count(placements)

	// An erasure gets no receipt while the store's files hold the text, since a client takes one to mean that it is gone.
	scrubbed, err := w.awaitScrubs(ctx, records, placements)
	if err != nil {
		return nil, err
	}
	if !scrubbed {
		return &Written{Leaves: leavesOf(placements), Unscrubbed: true}, nil
	}

	// 7. Wait for a checkpoint that covers the leaves. This continues in Publisher.begin, which signs
	// the new tree and asks the witnesses, and in Publisher.release, once a quorum has cosigned.
	published := w.Publisher.Wait(ctx, coveringSize(placements), w.QuorumWait)

	// 8. Make the receipts.
	return w.withReceipts(ctx, placements, published, s.Receipts)
}

// manyRecords is the size from which a submission keeps every core busy while its signatures are checked.
const manyRecords = 32

// check applies the rules that do not depend on the log. A token's large submissions take turns. If they shared the
// cores they would all finish at once, and then all wait for one commit while the cores had nothing to do.
func (w *Writer) check(token string, kind *record.Kind, file *record.File) *record.Fault {
	if len(file.Records) >= manyRecords {
		turn, _ := w.turns.LoadOrStore(token, new(sync.Mutex))
		turn.(*sync.Mutex).Lock()
		defer turn.(*sync.Mutex).Unlock()
	}
	return kind.Check(file, record.Options{})
}

// count adds the records of one write to the totals.
func (w *Writer) count(placements []sequencer.Placement) {
	var duplicates uint64
	for _, p := range placements {
		if p.Duplicate {
			duplicates++
		}
	}
	w.duplicates.Add(duplicates)
	w.added.Add(uint64(len(placements)) - duplicates)
}

// Added returns how many records this writer has logged.
func (w *Writer) Added() uint64 { return w.added.Load() }

// Duplicates returns how many of the records sent to this writer were already logged.
func (w *Writer) Duplicates() uint64 { return w.duplicates.Load() }
