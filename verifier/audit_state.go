package verifier

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/internal/pins"
)

// saveInterval is how many leaves a long audit replays between two saves, so that an interrupted one loses
// little. It is a multiple of the seals' interval.
const saveInterval = 1 << 20

// An auditState is the files in which audits of one log leave their work to the next.
type auditState struct {
	// pin is the checkpoint of the last audit. It is signed, so it can prove a fork, which the saved state cannot.
	pin pins.Pin
	// path is the saved state: the findings, and then the replay. What an audit finds depends on
	// the content that it can read, so each token has a file of its own.
	path   string
	reader string // names the token, if there is one
	unlock func()
}

// lockAuditState waits until no other audit of the log is using the directory.
func (v *Verifier) lockAuditState(ctx context.Context, opts AuditOptions) (*auditState, error) {
	log, err := v.log()
	if err != nil {
		return nil, err
	}
	origin, err := v.originAt(ctx, log)
	if err != nil {
		return nil, err
	}
	if err := durable.MkdirAll(opts.State, 0o700); err != nil {
		return nil, fmt.Errorf("cannot keep the audit's state: %w", err)
	}
	s := &auditState{pin: pins.For(opts.State, origin, ".audited")}
	if opts.Token != "" {
		s.reader = fmt.Sprintf("-%.8x", sha256.Sum256([]byte("pinlog/v1/audit-token "+opts.Token)))
	}
	s.path = pins.For(opts.State, origin, ".audit"+s.reader).Path
	s.unlock, err = s.pin.Lock(ctx)
	if err != nil {
		return nil, fmt.Errorf("the audit's state: %w", err)
	}
	return s, nil
}

// advance requires a view to extend the checkpoint of the last audit, and puts it in that one's place.
func (s *auditState) advance(ctx context.Context, r *Report, trusted *policy.Policy, w *view) error {
	last, err := s.pin.Read(trusted, w.Origin)
	if err != nil {
		return err
	}
	if last != nil {
		if _, err := w.link(ctx, r, last, "the last audit"); err != nil {
			return err
		}
		if last.Size > w.Size {
			return verdictf(Stale, "the checkpoint has size %d, but the last audit's has size %d. %s", w.Size, last.Size, w.whyBelow(last.Size))
		}
	}
	if err := s.pin.Write(w.Checkpoint); err != nil {
		return fmt.Errorf("the audit's state: %w", err)
	}
	return nil
}

// resume makes a new audit go on from the saved state, if there is one that it can trust, and has it save its own.
func (s *auditState) resume(ctx context.Context, r *Report, tree *tiles.Tree, audit *replay.Replay, found *auditFindings) error {
	err := s.load(ctx, tree, audit, found)
	switch {
	case errors.Is(err, pieces.ErrDamaged):
		r.StateIgnored = fmt.Sprintf("%s %v", s.path, pieces.ErrDamaged)
		if err := os.Remove(s.path); err != nil { // A log without a seal would not replace it.
			return fmt.Errorf("cannot remove the audit's damaged state: %w", err)
		}
	case errors.Is(err, replay.ErrOtherTree):
		return fmt.Errorf("%s %w, so the log has forked or been rolled back. The checkpoint that would prove that is "+
			"missing from the directory. Removing the file makes the audit trust the log anew", s.path, err)
	case err != nil:
		return err
	}
	if s.reader != "" {
		found.fetchedEarlier = audit.Size
	}
	r.From = new(audit.Size)
	audit.Sealed = func() error {
		if audit.Size != rules.TailStart(tree.Size()) && audit.Size%saveInterval != 0 {
			return nil
		}
		return s.save(audit, found)
	}
	return nil
}

// load changes neither the replay nor the findings if it fails, or if there is no saved state.
func (s *auditState) load(ctx context.Context, tree *tiles.Tree, audit *replay.Replay, found *auditFindings) error {
	file, err := os.Open(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot read the audit's state: %w", err)
	}
	defer file.Close() //nolint:errcheck // it was only read
	saved := pieces.NewReader(file, s.label(audit))
	earlier, err := resumeFindings(saved)
	if err != nil {
		return err
	}
	if err := audit.Resume(ctx, saved, tree); err != nil {
		return err
	}
	found.passed = earlier
	return nil
}

func (s *auditState) save(audit *replay.Replay, found *auditFindings) error {
	err := durable.Stream(s.path, 0o600, func(file io.Writer) error {
		w := pieces.NewWriter(file, s.label(audit))
		if err := found.passed.save(w); err != nil {
			return err
		}
		return audit.Save(w, 0)
	})
	if err != nil {
		return fmt.Errorf("cannot save the audit's state: %w", err)
	}
	return nil
}

// label names the layout of a saved state, its token and its log. Its number changes with the layout of the findings.
func (s *auditState) label(audit *replay.Replay) string {
	return "pinlog/audit@1" + s.reader + " " + replay.Label(audit.Log)
}
