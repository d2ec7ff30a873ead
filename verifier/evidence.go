package verifier

import (
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/internal/input"
)

func saveEvidence(dir string, r *Report) (string, error) {
	e := evidence.Dossier{Claim: r.Reason, Fork: r.fork}
	for _, c := range r.seen {
		e.Checkpoints = append(e.Checkpoints, string(c.Note))
	}
	return e.Save(dir)
}

// Evidence checks, offline, a file that a verifier or a witness saved on finding a log at
// fault. The status is LogFault only if the file itself proves that to anyone.
// The reason says what it proves and what it does not.
func (v *Verifier) Evidence(file Input) *Report {
	return v.newReport(func(r *Report) error { return v.weigh(r, input.Source(file)) })
}

// weigh returns the verdict on an evidence file. It never returns nil, since such a file cannot show a log to be sound.
func (v *Verifier) weigh(r *Report, file input.Source) error {
	data, err := file.Bytes(8 * policy.MaxNoteSize)
	if err != nil {
		return err
	}
	e, err := evidence.Parse(data)
	if err != nil {
		return verdict.OfInput(file.Name(), err)
	}
	var signed []*policy.Checkpoint
	for _, note := range e.Checkpoints {
		c, err := v.policy.OpenSigned([]byte(note))
		if err != nil {
			return fileError(file.Name(), err)
		}
		r.Checkpoint = v.describe(c)
		if !c.Possible() {
			return verdictf(LogFault, "%s proves that the key of %s signed an empty tree with a root that no empty tree has", file.Name(), c.Origin)
		}
		signed = append(signed, c)
	}
	small, large := signed[0], signed[len(signed)-1]
	if small.Size > large.Size {
		small, large = large, small
	}
	if small.Origin != large.Origin {
		return verdictf(Error, "%s proves nothing: its checkpoints are from two logs", file.Name())
	}
	if small.Size == large.Size && small.Root != large.Root || e.Fork.Splits(small, large) {
		return verdictf(LogFault, "%s proves that the key of %s signed two trees of which neither extends the other: %s, and %s. "+
			"It does not prove which is the true one, or whether the cause was malice, a restored backup or a stolen key",
			file.Name(), small.Origin, small, large)
	}
	what := small.String()
	if small.Text != large.Text {
		what += ", and " + large.String()
	}
	return verdictf(Error, "%s proves that the key of %s signed %s. It does not prove the fault that it claims (%s): "+
		"that takes the log's tiles, so run `pinlog-verify audit` on the log or on a copy of it", file.Name(), small.Origin, what, e.Claim)
}

// fileError judges the checkpoint inside a user's file. A bad signature there is
// tampering; from a live log it shows only that the wrong server answered.
func fileError(name string, err error) error {
	if errors.Is(err, policy.ErrForged) {
		return verdictf(Tampered, "%s does not verify: %v", name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}
