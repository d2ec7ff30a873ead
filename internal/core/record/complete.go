package record

import "example.com/pinlog/internal/core/signing"

// A Completer reads listings that leave out part of what was signed, or give it in another form. The
// log's own copy of a record has that part. Until a record is complete, its id is not the logged one's.
type Completer interface {
	// Complete returns a record with what it takes from the log. It returns r itself if
	// that is not [Header.Incomplete], or if the log has nothing for it.
	Complete(r Record, known Known) Record
}

// Known is what the log holds of the history that an incomplete record names.
type Known struct {
	// Records has its records, without their content, by their signatures.
	Records map[string]Record
	// Keys are those that have held it, oldest first.
	Keys []signing.Key
}

// An Incomplete is what a record lacks, or may lack.
type Incomplete struct {
	// Lacks names what must be had before its signature can be checked. It is empty
	// if the signature can be checked, and would need the log only if that failed.
	Lacks string
	// Remedy says where else to get that.
	Remedy string
	// Foreign says that the record is by another author than whoever gave the input, who cannot get that.
	Foreign bool
	// Lossy says that the log has a record with this signature, and that the listing may have changed its other fields.
	Lossy bool
}

// Uncheckable reports whether the record's signature cannot be checked without more from the log.
func (h *Header) Uncheckable() bool { return h.Incomplete != nil && h.Incomplete.Lacks != "" }
