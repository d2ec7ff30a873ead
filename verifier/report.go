package verifier

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/schema"
)

// A Status is a verdict.
type Status string

// The verdicts.
const (
	Valid      Status = "valid"      // checked, and for Chain complete as of the report's checkpoint
	Tampered   Status = "tampered"   // the record, chain or receipt does not verify
	Truncated  Status = "truncated"  // the log holds records of this history that the input lacks
	Forked     Status = "forked"     // the log holds another record at the same place, or another key
	Suspect    Status = "suspect"    // signed by a key after its revocation took effect
	LogFault   Status = "log-fault"  // the log contradicts a pin, its own checkpoint, a seal or a rule
	Unanchored Status = "unanchored" // sound in itself, but not all in the log, or no log was given
	Stale      Status = "stale"      // the checkpoint is too old, or smaller than the pin
	Qualified  Status = "qualified"  // valid but with caveats, under Options.Strict only
	Error      Status = "error"      // no verdict could be reached
)

// ExitCode returns 0 for Valid, 1 where there is evidence of a fault, and 2 where there is no verdict either way.
func (s Status) ExitCode() int {
	switch {
	case s == Valid:
		return 0
	case verdict.Status(s).Accuses():
		return 1
	}
	return 2
}

// The values of Report.Method.
const (
	methodHeadProof = "head-proof"
	methodScan      = "scan"
)

// A Report is a verdict, with the facts found on the way to it. Its JSON is what `pinlog-verify --json` prints.
type Report struct {
	Status Status `json:"status"`
	Reason string `json:"reason,omitempty"` // in plain words, unless the status is Valid
	// Valid reports whether the status is Valid. The JSON field of that name is the one in [Soul].
	Valid bool `json:"-"`

	// Method says how the log was read, and so what was trusted: "head-proof" or "scan".
	Method string `json:"method,omitempty"`
	// Caveats are what the verdict did not check, and what in it rests on the operator's word.
	Caveats []Caveat `json:"caveats,omitzero"`

	// Checkpoint is the one that the verdict holds for.
	Checkpoint *Checkpoint `json:"checkpoint,omitempty"`
	// PinChecked says that the checkpoint was shown to be consistent with an earlier pin.
	PinChecked bool `json:"pin_checked"`
	// Asked is, under Options.AskWitnesses, what came of asking each witness.
	Asked map[string]string `json:"asked,omitempty"`
	// Evidence is the file in which a LogFault was saved.
	Evidence string `json:"evidence,omitempty"`

	Kind       string   `json:"kind,omitempty"`
	Identities []string `json:"identities,omitempty"` // whose histories were checked
	Records    uint64   `json:"records"`              // in the input, or for Audit in the log
	Histories  int      `json:"histories,omitempty"`  // for Audit
	Unchecked  uint64   `json:"unchecked"`            // records of which something could not be checked
	Unsigned   int      `json:"unsigned"`             // records without a signature; a diary's are left out

	LoggedSeq   *uint64       `json:"logged_seq,omitempty"`   // the last seq that the log holds
	Missing     []schema.Hash `json:"missing,omitempty"`      // ids of logged records that the input lacks
	Pruned      [][2]uint64   `json:"pruned,omitempty"`       // first and last seq that the author has pruned
	Unseen      [][2]uint64   `json:"unseen,omitempty"`       // the latest 32 ranges of seqs that the log never saw
	UnseenCount uint64        `json:"unseen_count,omitempty"` // all seqs that it never saw

	Revoked    []Revocation  `json:"revoked,omitzero"` // among the keys of what was checked
	Rekeyed    []Rekeying    `json:"rekeyed,omitempty"`
	Superseded []Remark      `json:"superseded,omitempty"` // records that are no longer current
	Erased     []Remark      `json:"erased,omitempty"`     // records whose content the operator has removed from the log
	Reattested []Remark      `json:"reattested,omitempty"`
	Suspects   []schema.Hash `json:"suspect,omitempty"` // ids of records and statements under a revoked key
	Thefts     []Theft       `json:"thefts,omitempty"`  // for Audit, the histories that those are in
	Stops      []Stop        `json:"stops,omitempty"`   // for Audit

	From *uint64 `json:"from,omitempty"` // for Watch, and for Audit with a state, the index at which it started
	// StateIgnored is why Audit did not trust its saved state, and so started from the beginning.
	StateIgnored string `json:"state_ignored,omitempty"`

	Receipts []Receipt `json:"receipts,omitempty"`
	// Soul is nil unless the input was read as a trust chain. Test that before you use its fields.
	*Soul

	seen  []*policy.Checkpoint // what the log has signed, for the evidence
	fork  *evidence.Fork
	newer uint64 // leaves that the log has published beyond a paced witness's checkpoint
	cause error  // of a status other than Valid, if that came from an error
}

// A Checkpoint is a tree head that satisfied the policy.
type Checkpoint struct {
	Origin string `json:"origin"`
	Size   uint64 `json:"size"`
	Root   []byte `json:"root"`
	// Time is when the quorum, or without one the log, last knew of no larger tree.
	Time time.Time `json:"time,omitzero"`
	// Witnessed is the time by which a quorum had seen the tree, and so by which its records existed.
	Witnessed time.Time `json:"witnessed,omitzero"`
	Witnesses []string  `json:"witnesses,omitempty"` // those of the policy that cosigned
}

func (v *Verifier) describe(c *policy.Checkpoint) *Checkpoint {
	return &Checkpoint{
		Origin: c.Origin, Size: c.Size, Root: c.Root[:], Time: v.policy.Current(c, v.opts.Now()),
		Witnessed: v.policy.Witnessed(c), Witnesses: slices.Sorted(maps.Keys(c.Cosigned)),
	}
}

// Err returns nil if the status is Valid, and otherwise an error with the reason. It wraps
// any error that caused the status, such as [context.Canceled] or [io/fs.ErrNotExist].
func (r *Report) Err() error {
	if r.Status == Valid {
		return nil
	}
	return &reportError{reason: r.Reason, cause: r.cause}
}

type reportError struct {
	reason string
	cause  error
}

func (e *reportError) Error() string { return e.reason }
func (e *reportError) Unwrap() error { return e.cause }

// verdictf is [verdict.Errorf] with this package's statuses.
func verdictf(status Status, format string, args ...any) error {
	return verdict.Errorf(verdict.Status(status), format, args...)
}

// judge is [verdict.Of] with this package's statuses.
func judge(err error) (Status, string) {
	status, reason := verdict.Of(err)
	return Status(status), reason
}

// newReport runs a check, and gives its verdict in the report that it has filled in.
func (v *Verifier) newReport(check func(*Report) error) *Report {
	r := &Report{Caveats: []Caveat{}, Revoked: []Revocation{}}
	r.cause = check(r)
	caveat(r, verdict.Partial, r.newer, "later leaf", "later leaves", "that the policy's witnesses have not cosigned yet, and that the verdict leaves out")
	r.Status, r.Reason = judge(r.cause)
	if v.opts.Strict {
		r.qualify()
	}
	r.Valid = r.Status == Valid
	return r
}

// run is newReport, and also saves the evidence of a log's fault.
func (v *Verifier) run(check func(*Report) error) *Report {
	r := v.newReport(check)
	if r.Status == LogFault && v.opts.Evidence != "" && len(r.seen) > 0 {
		var err error
		if r.Evidence, err = saveEvidence(v.opts.Evidence, r); err != nil {
			r.Reason += fmt.Sprintf(" (the evidence could not be saved: %v)", err)
		}
	}
	return r
}
