package verdict

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// usualAdvice is the next step for a verdict, after any that fits its own cause.
var usualAdvice = map[Status]string{
	Tampered:   "Do not rely on this file. Ask its owner how it came to be changed, and for a copy that verifies.",
	Forked:     "Ask its owner how the two came to differ.",
	Suspect:    "Ask its owner which of the records are theirs, and rely on no other.",
	Unanchored: "Have its owner submit the records that the log lacks.",
	Stale:      "Check again with a newer checkpoint or export.",
	LogFault:   "Keep the evidence and a copy of the log, and tell its operator and its witnesses.",
	Error:      "Mend the cause, and check again. Until then there is no verdict either way.",
}

// Explain is [Of] with the reason in two parts: what was found, and what to do next.
func Explain(err error) (status Status, finding, advice string) {
	status, reason := Of(err)
	if known, ok := errors.AsType[*statusError](err); ok && known.advice != "" {
		return status, known.err.Error(), strings.TrimSpace(known.advice + " " + usualAdvice[status])
	}
	return status, reason, usualAdvice[status]
}

// plainWord matches a subject that a shell, and then a command, takes as it stands.
var plainWord = regexp.MustCompile(`^[A-Za-z0-9][\w:./+=@%-]{0,200}$`)

// fetchCommand returns the command that rebuilds a history from the log. Authors choose their
// subjects, so it leaves out one that a shell would interpret.
func fetchCommand(kind *record.Kind, h schema.History) string {
	subject := "SUBJECT"
	if plainWord.MatchString(h.Subject) {
		subject = h.Subject
	}
	flags := ""
	if kind.NeedsContent() {
		flags = " --token-file FILE"
	}
	return fmt.Sprintf("`pinlog fetch%s --kind %s --out PATH %s`", flags, h.Kind, subject)
}
