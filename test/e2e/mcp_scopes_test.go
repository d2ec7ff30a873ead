package e2e_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"net/http"
	"testing"

	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestMCPWithAScopedToken(t *testing.T) {
	log, author := logtest.Start(t), logtest.Signer("aria")
	agent := func(name, diaryOf string) toolbox {
		token := log.AddToken(personality.Token{Name: name, Write: true, ReadOwn: true}, "diary:"+logtest.Signer(diaryOf).Key.String())
		return connect(t, log, "--token-file", tempFile(t, []byte(token.Secret)), "--key", tempFile(t, keyfile.Marshal(author)))
	}
	aria, colleague, stranger := agent("aria", "aria"), agent("colleague", "aria"), agent("stranger", "moss")

	first := aria.answers("diary_create_signed", args{"content": "Three retries."}, `"status":"valid"`)
	draft := aria.answers("diary_create", args{"content": "Five retries.", "public_key": author.Key.String()})
	aria.answers("diary_verify", args{"entry_id": draft["id"]}, `"status":"unanchored"`)
	request := draft["signingRequest"].(args)
	signature := ed25519.Sign(sample.Key("aria"), fixture.Must(base64.StdEncoding.DecodeString(request["signingInput"].(string))))
	second := aria.answers("crypto_submit_signature", args{"request_id": request["id"], "signature": signature}, `"status":"valid"`)

	stranger.fails("diary_create_signed", args{"content": "Never retry."}, "has no scope that covers diary:")
	for _, entry := range []args{first, second} {
		stranger.fails("diary_verify", args{"entry_id": entry["id"]}, "has no scope that covers diary:")
		colleague.fails("diary_verify", args{"entry_id": entry["id"]}, "did not send that content")
		sameID := diary.Entry{ID: entry["id"].(string), Type: "semantic", Content: "Another's.", Nonce: entry["id"].(string)}
		log.Post("diary", sameID.Sign(sample.Key("moss"))).Expect(t, http.StatusOK)
		aria.answers("diary_verify", args{"entry_id": entry["id"]}, `"status":"valid"`, `"hash_matches":true`)
	}
}
