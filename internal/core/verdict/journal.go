package verdict

import "example.com/pinlog/internal/core/record"

// noteJournal adds the caveats about what a journal lacks, and about what it holds besides entries and their payloads.
func noteJournal(notes *Notes, j record.Journal) {
	AddCaveat(notes, Withheld, j.Withheld, "entry", "entries", "whose payload is not in the journal")
	AddCaveat(notes, Duplicate, j.Repeated, "payload", "payloads", "that the journal repeats")
	AddCaveat(notes, Unchecked, j.Stray, "payload", "payloads", "for which the journal has no entry")
	AddCaveat(notes, Unchecked, j.Torn, "line", "lines", "cut short at the end of a file, as by a crash")
	AddCaveat(notes, Unsigned, j.Held, "action", "actions", "in held.jsonl, waiting to be signed and logged")
}
