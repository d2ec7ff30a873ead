package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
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

// withTrillian runs a test on a new MariaDB, with durable settings and room for its tables, and a new Trillian.
func withTrillian(signer []string, run func(*logtest.MariaDB, *logtest.Trillian) error) (err error) {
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
	return run(db, servers)
}

// A tree is one log in Trillian, spoken to directly, with no personality in between.
type tree struct {
	trillian.TrillianLogClient
	id int64
}

func withTree(ctx context.Context, address string, treeType trillian.TreeType, run func(tree) error) (err error) {
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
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
	t := tree{trillian.NewTrillianLogClient(conn), created.GetTreeId()}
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
		mine := b.records.share(i, writers, 0, b.leaves)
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
	return drive(ctx, workers, b.duration)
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

// fill adds the records in [from, to) in order, and returns their rate up to the tree head that covers the last.
// The writers do not wait for a tree head, which is the faster way and one that pinlog's writers do not have.
func (b *bench) fill(ctx context.Context, t tree, from, to int) (float64, error) {
	var next atomic.Int64
	next.Store(int64(from))
	workers := make([]worker, batchWriters)
	for i := range workers {
		workers[i] = func() (int, error) {
			var leaves []*trillian.LogLeaf
			for index, end := next.Add(batchSize)-batchSize, int64(to); index < end && len(leaves) < batchSize; index++ {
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
	_, err := drive(ctx, workers, 0)
	for size := int64(0); err == nil && size < int64(to); time.Sleep(5 * time.Millisecond) {
		size, err = t.size(ctx)
	}
	return float64(to-from) / time.Since(start).Seconds(), err
}

func (b *bench) proveTrillian(ctx context.Context, t tree, size int) (result, error) {
	workers := make([]worker, provers)
	for i := range workers {
		workers[i] = func() (int, error) {
			_, err := t.GetInclusionProof(ctx, &trillian.GetInclusionProofRequest{LogId: t.id, LeafIndex: rand.Int64N(int64(size)), TreeSize: int64(size)}) //nolint:gosec // any leaf will do
			return 1, err
		}
	}
	return drive(ctx, workers, b.duration)
}
