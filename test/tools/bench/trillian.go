package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/google/trillian"
	"github.com/google/trillian/types"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"example.com/pinlog/test/logtest"
)

// The signer's settings for each type of tree.
var (
	queuedSigner     = []string{"--sequencer_interval=10ms", "--batch_size=1000"}
	preorderedSigner = []string{"--sequencer_interval=20ms", "--batch_size=4000"}
)

// A stack is a MariaDB, and a Trillian on it.
type stack struct {
	db      *logtest.MariaDB
	servers *logtest.Trillian
}

func (s *stack) all() []process { return []process{s.db, s.servers.Server, s.servers.Signer} }

// withTrillian runs a test on a new MariaDB, with durable settings and room for its tables, and a new Trillian.
// Their processes are stopped, except in a run that is [awake].
func withTrillian(signer []string, run func(*stack) error) (err error) {
	db, err := logtest.StartMariaDB()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := db.Restart("--innodb-buffer-pool-size=4G", "--innodb-log-file-size=1G"); err != nil {
		return err
	}
	servers, err := logtest.StartTrillian(db, signer...)
	if err != nil {
		return err
	}
	defer servers.Close()
	s := &stack{db: db, servers: servers}
	signalAll(syscall.SIGSTOP, s.all())
	defer signalAll(syscall.SIGCONT, s.all())
	return run(s)
}

// A tree is one log in Trillian, spoken to directly, with no personality in between.
type tree struct {
	trillian.TrillianLogClient
	id      int64
	servers []process
}

func withTree(ctx context.Context, s *stack, treeType trillian.TreeType, run func(tree) error) (err error) {
	conn, err := grpc.NewClient(s.servers.Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.Close()) }()
	admin := trillian.NewTrillianAdminClient(conn)
	created, err := admin.CreateTree(ctx, &trillian.CreateTreeRequest{Tree: &trillian.Tree{
		TreeType: treeType, TreeState: trillian.TreeState_ACTIVE, MaxRootDuration: durationpb.New(0),
	}})
	if err != nil {
		return err
	}
	t := tree{TrillianLogClient: trillian.NewTrillianLogClient(conn), id: created.GetTreeId(), servers: s.all()}
	if _, err := t.InitLog(ctx, &trillian.InitLogRequest{LogId: t.id}); err != nil {
		return err
	}
	err = run(t)
	_, deleteErr := admin.DeleteTree(ctx, &trillian.DeleteTreeRequest{TreeId: t.id}) // so that the signer stops polling it
	return errors.Join(err, deleteErr)
}

func (t tree) size(ctx context.Context) (int64, error) {
	answer, err := t.GetLatestSignedLogRoot(ctx, &trillian.GetLatestSignedLogRootRequest{LogId: t.id})
	if err != nil {
		return 0, err
	}
	var root types.LogRootV1
	err = root.UnmarshalBinary(answer.GetSignedLogRoot().GetLogRoot())
	return int64(root.TreeSize), err
}

// queue has each writer wait until a tree head covers its leaf. One follower finds that out for all of them.
func (b *bench) queue(ctx context.Context, t tree, writers int) (result, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var waiting sync.Map // leaf → chan
	go func() { stop(t.follow(ctx, &waiting)) }()
	workers := make([]worker, writers)
	for i := range workers {
		mine := b.records.share(i, writers)
		workers[i] = func() (int, error) {
			lines, covered := mine.take(1), make(chan struct{})
			if len(lines) == 0 {
				return 0, nil
			}
			waiting.Store(string(lines[0]), covered)
			if _, err := t.QueueLeaf(ctx, &trillian.QueueLeafRequest{LogId: t.id, Leaf: &trillian.LogLeaf{LeafValue: lines[0]}}); err != nil {
				return 0, err
			}
			select {
			case <-covered:
				return 1, nil
			case <-ctx.Done():
				return 0, context.Cause(ctx)
			}
		}
	}
	return drive(ctx, t.servers, workers, b.duration)
}

func (t tree) follow(ctx context.Context, waiting *sync.Map) error {
	for seen := int64(0); ; time.Sleep(2 * time.Millisecond) {
		size, err := t.size(ctx)
		if err != nil {
			return err
		} else if size == seen {
			continue
		}
		answer, err := t.GetLeavesByRange(ctx, &trillian.GetLeavesByRangeRequest{LogId: t.id, StartIndex: seen, Count: size - seen})
		if err != nil {
			return err
		}
		for _, leaf := range answer.GetLeaves() {
			if covered, ok := waiting.LoadAndDelete(string(leaf.GetLeafValue())); ok {
				close(covered.(chan struct{}))
			}
			seen++
		}
	}
}

// fill adds the first n records in order, and returns their rate up to the tree head that covers the last.
// The writers do not wait for a tree head, which is the faster way and one that pinlog's writers do not have.
func (b *bench) fill(ctx context.Context, t tree, n int) (result, error) {
	var next atomic.Int64
	workers := make([]worker, batchWriters)
	for i := range workers {
		workers[i] = func() (int, error) {
			var leaves []*trillian.LogLeaf
			for index, end := next.Add(batchSize)-batchSize, int64(n); index < end && len(leaves) < batchSize; index++ {
				leaves = append(leaves, &trillian.LogLeaf{LeafIndex: index, LeafValue: b.records.lines[index]})
			}
			if len(leaves) == 0 {
				return 0, nil
			}
			answer, err := t.AddSequencedLeaves(ctx, &trillian.AddSequencedLeavesRequest{LogId: t.id, Leaves: leaves})
			for _, r := range answer.GetResults() {
				err = errors.Join(err, status.FromProto(r.GetStatus()).Err())
			}
			return len(leaves), err
		}
	}
	start := time.Now()
	_, err := drive(ctx, nil, workers, 0)
	for size := int64(0); err == nil && size < int64(n); time.Sleep(5 * time.Millisecond) {
		size, err = t.size(ctx)
	}
	return result{rate: float64(n) / time.Since(start).Seconds()}, err
}

func (b *bench) proveTrillian(ctx context.Context, t tree, size int) (result, error) {
	workers := make([]worker, provers)
	for i := range workers {
		workers[i] = func() (int, error) {
			_, err := t.GetInclusionProof(ctx, &trillian.GetInclusionProofRequest{LogId: t.id, LeafIndex: rand.Int64N(int64(size)), TreeSize: int64(size)}) //nolint:gosec // any leaf will do
			return 1, err
		}
	}
	return drive(ctx, t.servers, workers, b.duration)
}
