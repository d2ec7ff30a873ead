package verifier

import (
	"cmp"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/input"
)

// Soul is the fields that `soul verify --json` gives for a trust chain.
type Soul struct {
	Name string `json:"soul"` // empty for a bare chain.json
	DID  string `json:"did"`
	// Valid is false if the chain fails its own checks or the log contradicts it.
	// It can be true where there is no verdict; only the report's status says that a chain is complete.
	Valid        bool     `json:"valid"`
	Length       int      `json:"length"`
	Signers      []string `json:"signers"`
	FirstFailure *Failure `json:"first_failure"`
	TimeSpan     *float64 `json:"time_span_seconds"`
}

// A Failure is the first entry of a chain that is wrong or missing.
type Failure struct {
	Seq    uint64 `json:"seq"`
	Reason string `json:"reason"`
}

// soulOf returns nil for other kinds.
func soulOf(in *input.Parsed) *Soul {
	if in.Kind != kinds.TrustChain {
		return nil
	}
	s := &Soul{Name: in.SoulName, Valid: true, Length: in.Len(), Signers: []string{}}
	for _, rec := range in.Records {
		s.Signers = append(s.Signers, cmp.Or(rec.Header().Actor, rec.Header().History.Subject))
	}
	if n := len(in.Records); n > 0 {
		first, last := in.Records[0].Header(), in.Records[n-1].Header()
		s.DID = first.History.Subject
		s.TimeSpan = new(float64(last.Link.Time.UnixMicro()-first.Link.Time.UnixMicro()) / 1e6)
	}
	if len(in.Named) > 0 {
		s.DID = in.Named[len(in.Named)-1] // soul.json's, where there is one
	}
	s.DID = cmp.Or(in.Alias, s.DID)
	slices.Sort(s.Signers)
	s.Signers = slices.Clip(slices.Compact(s.Signers))
	return s
}

func (s *Soul) fail(seq uint64, reason string) {
	s.Valid, s.FirstFailure = false, &Failure{seq, reason}
}
