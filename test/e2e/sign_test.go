package e2e_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/logtest"
)

func TestSignEntryAfterTheClockIsSetBack(t *testing.T) {
	right := func() time.Time { return time.Now().Add(time.Hour) } // The command's clock is an hour behind.
	work := newWorkdir(t, logtest.New(t, personality.Config{Now: right}).Restart().NotUpgraded())
	chain := sample.NewChain("did:soul:aria", sample.Key("aria"), right())
	work.write("key", chain.Key.Seed())
	chain.Grow(2)
	for _, flags := range []string{"--action next", "--action again", "--restart-at 9"} {
		work.write("chain", sample.Lines(chain.Lines...))
		work.run(0, "pinlog submit chain")
		line := work.run(0, "pinlog sign entry --key key --after chain "+flags+" key", "check the clock")
		work.write("next", line)
		work.run(0, "pinlog submit next", "logged 1 new record")
		chain.Lines = append(chain.Lines, line)
	}
}

func TestSignPrintsNothingThatALogMustRefuse(t *testing.T) {
	log := logtest.Start(t)
	work := newWorkdir(t, log)
	work.write("key", sample.Key("aria").Seed())
	work.write("text", []byte("text"))
	work.write("empty", nil)
	work.write("entry", work.run(0, "pinlog sign diary --key key --type identity text"))
	public := logtest.Signer("aria").Key.String()
	draft := logtest.Do(t.Context(), "POST", log.URL+"/diary/entries", log.Token, fmt.Appendf(nil, `{"content":"text","publicKey":%q}`, public))
	work.write("draft", draft.Body)
	work.run(0, "pinlog sign request --key key draft")
	work.write("expired", regexp.MustCompile(`"expiresAt":"\d{4}-\d\d-\d\d`).ReplaceAll(draft.Body, []byte(`"expiresAt":"2020-01-01`)))

	for line, words := range map[string]string{
		"entry --did did:soul:a --action " + strings.Repeat("x", 66_000) + " text": "too large",
		"entry --action a --did " + strings.Repeat("x", 1025) + " text":            "1,024 bytes",
		"entry --did did:soul:a --action \xff text":                                "UTF-8",
		"diary --title \xff text":                                                  "UTF-8",
		"diary empty":                                                              "1 to 100,000 characters",
		"request expired":                                                          "expired at 2020",
		"retag --tag a entry":                                                      "cannot change",
		"supersede entry entry":                                                    "itself",
		"rotate --new-key key --identity " + public:                                "make a fresh one",
	} {
		if out := work.run(2, "pinlog sign "+line+" --key key", words); len(out) > 0 {
			t.Errorf("%.50s printed %.100s", line, out)
		}
	}
}
