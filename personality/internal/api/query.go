package api

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// readHistories returns the distinct histories that a query names, of which there must be from one to
// most.
func readHistories(query url.Values, most int) ([]schema.History, error) {
	kind := query.Get("kind")
	if err := checkKind(kind); err != nil {
		return nil, err
	}
	var histories []schema.History
	seen := map[string]bool{"": true}
	for _, subject := range query["subject"] {
		subject = repairKey(subject)
		if !seen[subject] {
			seen[subject] = true
			histories = append(histories, schema.History{Kind: kind, Subject: subject})
		}
	}
	if len(histories) != 1 && most == 1 {
		return nil, problemf(http.StatusBadRequest, "bad-parameter", "give one subject")
	}
	if len(histories) == 0 || len(histories) > most {
		return nil, problemf(http.StatusBadRequest, "bad-parameter", "give subject at least once and at most %d times", most)
	}
	return histories, nil
}

// checkKind rejects a name that is not the kind of a history.
func checkKind(kind string) error {
	if _, err := kinds.Named(kind); err != nil && kind != record.KindKey && kind != record.KindLog {
		return problemf(http.StatusBadRequest, "unknown-kind", "%v", err)
	}
	return nil
}

// repairKey takes the spaces in a key for plus signs that were not escaped in the URL.
func repairKey(text string) string {
	if key, err := signing.ParseKey(strings.ReplaceAll(text, " ", "+")); err == nil && strings.Contains(text, " ") {
		return key.String()
	}
	return text
}

// number parses a whole number from the path or the query. The error calls it by name.
func number(name, value string) (uint64, error) {
	n, err := strconv.ParseUint(value, 10, 63)
	if err != nil {
		return 0, problemf(http.StatusBadRequest, "bad-parameter", "%s must be a whole number, not %.40q", name, value)
	}
	return n, nil
}

// numberOr is like number, but returns otherwise if the value is empty.
func numberOr(name, value string, otherwise uint64) (uint64, error) {
	if value == "" {
		return otherwise, nil
	}
	return number(name, value)
}
