package verifier

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/schema"
)

// A DiaryReport is a [Report] with the three fields of MoltNet's own verdict on an entry.
type DiaryReport struct {
	*Report
	// Valid reports whether the status is Valid and all the text was checked.
	Valid bool `json:"valid"`
	// HashMatches reports whether the text is what was signed. It is nil if that is not known.
	HashMatches *bool `json:"hash_matches"`
	// SignatureValid is true if the signature was found valid, and otherwise nil.
	SignatureValid *bool `json:"signature_valid"`
}

// Diary is [Verifier.Chain] for an input that must be a diary. The author is the diary's
// first key. If it is empty, any author's diary passes.
func (v *Verifier) Diary(ctx context.Context, in Input, author string) *DiaryReport {
	d := &DiaryReport{Report: v.Chain(ctx, in, ChainOptions{Identity: author, Kind: kinds.Diary.Name})}
	if d.Status != Valid {
		return d
	}
	d.SignatureValid = new(true)
	if d.Unchecked == 0 {
		d.HashMatches = new(true)
		d.Valid = true
	}
	return d
}

// DiaryEntry checks what a log has answered about the diary entry with an id: its receipt,
// its signature and its text. It advances the pin first. The author is as for [Verifier.Diary].
//
// The receipt is empty if the log has none for the entry. Once the receipt has verified,
// DiaryEntry calls fetch for the entry's JSON with its text. If the text cannot be had,
// the status is Error.
//
// It returns an error in place of a report if the receipt is sound but is another record's.
func (v *Verifier) DiaryEntry(ctx context.Context, id, author string, receipt []byte, fetch func() ([]byte, error)) (*DiaryReport, error) {
	if len(receipt) == 0 {
		const reason = "the log has no receipt for this entry: it is a draft, or waits for the witnesses"
		return &DiaryReport{Report: &Report{Status: Unanchored, Reason: reason}}, nil
	}
	d := &DiaryReport{Report: v.diaryReceipt(ctx, receipt, nil)}
	if d.Status != Valid {
		return d, nil
	}
	proven := d.Receipts[0]
	if proven.Kind != kinds.Diary.Name || !provesDiaryEntry(receipt, id) || author != "" && proven.Subject != author {
		return nil, fmt.Errorf("the log's receipt is for %s of %s, which is not the entry that was asked for", proven.Place, proven.Subject)
	}
	d.SignatureValid = new(true)

	entry, err := fetch()
	if err == nil {
		err = checkDiaryAnswer(entry, id, proven.Key)
	}
	if err != nil {
		d.Status = Error
		d.Report.Valid = false
		d.Reason = fmt.Sprintf("the entry is signed and logged, but its text could not be checked: %v", err)
		d.Unchecked = 1
		return d, nil
	}
	d.Report = v.diaryReceipt(ctx, receipt, &Input{Path: "the entry", Data: entry})
	d.Valid = d.Status == Valid
	if d.Status == Valid || d.Status == Tampered {
		d.HashMatches = new(d.Status == Valid)
	}
	return d, nil
}

// diaryReceipt advances the pin, and then checks a receipt. If entry is not nil, the receipt must be for it.
func (v *Verifier) diaryReceipt(ctx context.Context, receipt []byte, entry *Input) *Report {
	if r := v.Pin(ctx); r.Status != Valid {
		return r
	}
	return v.Receipts(ctx, entry, Input{Path: "the log's receipt", Data: receipt})
}

// provesDiaryEntry reports whether the diary entry in a verified receipt has an id.
func provesDiaryEntry(receipt []byte, id string) bool {
	parsed, err := proof.ParseReceipt(receipt)
	if err != nil {
		return false
	}
	leaf, err := schema.ParseLeaf(parsed.Leaf)
	if err != nil {
		return false
	}
	logged, err := kinds.Open(leaf)
	if err != nil {
		return false
	}
	var entry struct {
		ID string `json:"id"`
	}
	return json.Unmarshal(logged.JSON(false), &entry) == nil && entry.ID == id
}

// checkDiaryAnswer returns an error unless data is an entry with this id and key that has its text.
func checkDiaryAnswer(data []byte, id, key string) error {
	var entry struct {
		ID      string `json:"id"`
		Key     string `json:"publicKey"`
		Content any    `json:"content"`
	}
	if err := json.Unmarshal(data, &entry); err != nil {
		return fmt.Errorf("the log's answer: %w", err)
	}
	if entry.ID != id || entry.Key != key {
		return errors.New("the log's answer is not the entry that was asked for")
	}
	if _, isText := entry.Content.(string); !isText {
		return errors.New("the log does not hold it")
	}
	return nil
}
