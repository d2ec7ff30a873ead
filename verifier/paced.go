package verifier

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/remote"
)

// A policy may demand a witness that the log asks only at intervals. A check then holds as of that
// witness's checkpoint, while the log has published a later one. The later one lacks the quorum, so it
// never makes anything valid. But the log has signed it, so it can show a fork, and it can cast doubt on an accusation.

// fetchQuorate fetches the log's newest view that has the policy's quorum.
func (v *Verifier) fetchQuorate(ctx context.Context, r *Report, log *remote.Server, fetch fetcher) (w *view, err error) {
	err = log.Quorate(ctx, v.policy, func(server *remote.Server) error {
		w, err = fetch(ctx, r, server)
		return err
	})
	if errors.Is(err, policy.ErrQuorum) {
		return nil, fmt.Errorf("%w. If the log's witnesses have changed, use its present policy", err)
	}
	r.newer = 0
	if err != nil || w.log == log {
		return w, err
	}
	if w.own, err = v.withoutQuorum().checkpoint(ctx, &Report{}, log); err != nil {
		return nil, err
	}
	if w.own.Origin != w.Origin {
		return nil, fmt.Errorf("the log answered first as %s and then as %s", w.Origin, w.own.Origin)
	}
	r.newer = w.own.Size - min(w.Size, w.own.Size)
	return w, nil
}

// withoutQuorum returns a verifier that takes the log's own checkpoint, and keeps nothing of it.
func (v *Verifier) withoutQuorum() *Verifier {
	return &Verifier{policy: v.policy.WithoutQuorum(), opts: Options{Log: v.opts.Log, Client: v.opts.Client, Now: v.opts.Now}}
}

// linkOwn looks for a fork between the log's own checkpoint and a paced witness's view, the pin or
// what any witness holds. A witness rejects a fork, so waiting for its turn would never show one.
func (w *view) linkOwn(ctx context.Context, r *Report, pinned *policy.Checkpoint, held []witnessed) error {
	if w.own == nil {
		return nil
	}
	if _, err := w.own.link(ctx, r, w.Checkpoint, "its paced witness"); err != nil {
		return err
	}
	checked := r.PinChecked
	err := w.own.linkAll(ctx, r, pinned, held)
	r.PinChecked = checked
	return err
}

// accusesInput reports whether the result of a check blames the input, and not the log.
func accusesInput(err error) bool {
	status, _ := judge(err)
	return status.ExitCode() == 1 && status != LogFault
}

// liftedByLaterLeaves reports whether an input that is accused under a paced witness's checkpoint
// is sound under the log's own. The rotation that explains a new key may be among the later leaves.
func (c *chainCheck) liftedByLaterLeaves(ctx context.Context, identities []string) bool {
	again := &chainCheck{opts: c.opts, name: c.name}
	again.asker = asker{Verifier: c.withoutQuorum(), report: &Report{}}
	err := again.open(c.parsed, identities)
	if err == nil {
		err = again.judge(ctx)
	}
	status, _ := judge(err)
	return status == Valid || status == Unanchored
}

// notYetCosigned is the verdict on an input whose accusation the later leaves lift.
func notYetCosigned(name string, size uint64) error {
	return verdictf(Unanchored, "%s agrees with the log only after leaves that the policy's witnesses have not cosigned yet "+
		"(checkpoint %d). Check it again after their next turn", name, size)
}
