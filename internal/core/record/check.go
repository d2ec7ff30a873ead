package record

import (
	"cmp"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
)

// Check returns the first fault that a file has in itself, or nil. A bad signature comes
// before any fault of order that is not itself proof of tampering, since an edit may have
// caused both. Signatures are checked on all cores.
func (k *Kind) Check(f *File, opts Options) *Fault {
	records := f.Records
	misorder := k.Misorder(f, opts)
	if misorder != nil && misorder.Class == Invalid && !misorder.Provisional {
		records = records[:max(misorder.Position, 0)]
	}
	if fault := verify(records, opts); fault != nil {
		return fault
	}
	if misorder != nil && misorder.Class == Invalid && !misorder.Provisional {
		return misorder
	}
	return cmp.Or(f.changedPayload(), misorder)
}

func verify(records []Record, opts Options) *Fault {
	var (
		next  atomic.Int64
		mu    sync.Mutex
		first *Fault
		wg    sync.WaitGroup
	)
	// Positions are taken in order and always finished, so stopping early misses no earlier fault.
	work := func() {
		for i := int(next.Add(1)) - 1; i < len(records); i = int(next.Add(1)) - 1 {
			err := verifyOne(records[i], opts)
			if err == nil {
				continue
			}
			fault := At(i, err)
			if !fault.Provisional {
				next.Store(int64(len(records)))
			}
			mu.Lock()
			if first == nil || fault.precedes(first) {
				first = fault
			}
			mu.Unlock()
		}
	}
	const perWorker = 16 // below this, a goroutine costs more than it saves
	for range min(runtime.GOMAXPROCS(0), len(records)/perWorker) - 1 {
		wg.Go(work)
	}
	work()
	wg.Wait()
	return first
}

// precedes reports whether a fault is to be reported rather than another. One that the log may yet
// explain must not hide one that is certain.
func (f *Fault) precedes(other *Fault) bool {
	if f.Provisional != other.Provisional {
		return other.Provisional
	}
	return f.Position < other.Position
}

func verifyOne(r Record, opts Options) error {
	err := r.Verify()
	if fault, ok := errors.AsType[*Fault](err); ok && fault.Provisional && opts.Lenient && r.Header().Uncheckable() {
		return nil
	}
	return err
}
