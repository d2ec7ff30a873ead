package personality_test

import (
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/seeds"
)

func FuzzRoutes(f *testing.F) {
	log, note := logtest.Start(f), sample.DiaryEntry(sample.Key("a"), 0, "Note", "text")
	log.Post(seeds.Aria.Kind, logtest.Chain("aria", 300).Lines...).Expect(f, 200)
	log.Post("diary", note).Expect(f, 200)
	entry := "diary/entries/" + strings.TrimPrefix(logtest.Header("diary", note).Place, "entry ")
	for _, target := range []string{
		"tile/0/001.p/45", "v1/entries/7/receipt", "v1/entries/301/content", "v1/entries?id=" + logtest.Header("diary", note).ID.String(), entry + "/verify",
		"v1/proof/inclusion?index=1&size=9", "v1/proof/consistency?first=1&second=9",
		"v1/history?kind=trust-chain&subject=did:soul:aria&limit=2&from=9&action=m",
		"v1/proof/head?kind=trust-chain&subject=did:soul:aria&key=" + logtest.Signer("aria").Key.String(),
	} {
		f.Add(byte(0), target, []byte{})
	}
	f.Add(byte(1), "diary/entries", []byte(`{"entryType": "semantic", "title": "t", "content": "c", "tags": ["x"], "importance": 3}`))
	f.Add(byte(1), "v1/entries/diary?receipts=last", note)
	f.Add(byte(2), entry, []byte(`{"tags": ["y"]}`))
	f.Fuzz(func(t *testing.T, method byte, target string, body []byte) {
		seeds.Ask(t, log.Running, []string{"GET", "POST", "PATCH", "DELETE"}[method%4], target, log.Token, body)
	})
}
