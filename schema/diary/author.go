package diary

import (
	"crypto/ed25519"
	"errors"
	"slices"
	"unicode/utf8"

	"example.com/pinlog/internal/core/record"
)

// Check returns an error if the entry's own fields would make a log refuse it. Call it before
// [Entry.Sign], which checks nothing.
func (e Entry) Check() error {
	notText := func(s string) bool { return !utf8.ValidString(s) }
	if slices.ContainsFunc(append([]string{e.ID, e.Type, e.Title, e.Content, e.Nonce}, e.Tags...), notText) {
		return errors.New("an entry's id, type, title, content, tags and nonce must be UTF-8")
	}
	if e.Nonce == "" {
		return errors.New("an entry needs a nonce, such as a fresh UUID")
	}
	line := e.Sign(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))) // No check depends on the key.
	file, err := format{}.Parse(line, record.Options{})
	if err != nil {
		return err
	}
	return file.Records[0].Verify()
}
