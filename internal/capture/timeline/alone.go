package timeline

import (
	"cmp"
	"time"

	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/verifier"
)

// CheckAlone returns the verdict on a journal without a log, which is at best unanchored. If identity is not empty, it must be the journal's.
func CheckAlone(dir, identity string) *verifier.Report {
	report := &verifier.Report{Caveats: []verifier.Caveat{}, Revoked: []verifier.Revocation{}}
	unanchored := verdict.Errorf(verdict.Unanchored, "%s is sound in itself, but its end could have been cut off: no policy was given", dir)
	status, reason := verdict.Of(cmp.Or(checkAlone(report, dir, identity), unanchored))
	report.Status, report.Reason = verifier.Status(status), reason
	return report
}

// checkAlone returns the journal's first fault, and adds the facts to a report.
func checkAlone(report *verifier.Report, dir, identity string) error {
	in, err := input.Read(input.Source{Path: dir})
	if err != nil {
		return verdict.OfInput(dir, err)
	}
	var demanded []string
	if identity != "" {
		demanded = []string{identity}
	}
	c, err := verdict.NewCase(dir, in.Kind, &in.File, demanded, in.Kind.Name)
	if err != nil {
		return err
	}
	report.Kind, report.Records, report.Identities = in.Kind.Name, uint64(len(in.Records)), c.Identities()
	for _, caveat := range verdict.OfFile(&in.File).Caveats {
		report.Caveats = append(report.Caveats, verifier.Caveat(caveat))
	}
	if fault := c.Check(time.Now()); fault != nil && !fault.Provisional {
		return verdict.OfInput(dir, fault)
	}
	if err := in.Journal.Unreadable; err != nil {
		return verdict.OfInput(dir, err)
	}
	return c.CheckScope()
}
