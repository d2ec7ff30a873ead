package access_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func draft(author, id, content string) []byte {
	return fmt.Appendf(nil, `{"id":%q,"entryType":"episodic","content":%q,"publicKey":%q}`, id, content, keyOf(author))
}

// create makes a draft, and returns the path and the body of the request that signs it.
func create(t *testing.T, b logtest.Bearer, author, id, content string) (path string, signature []byte) {
	t.Helper()
	var created struct {
		SigningRequest struct {
			ID           string
			SigningInput []byte
		}
	}
	fixture.OK(t, json.Unmarshal(b.Do(http.MethodPost, "/diary/entries", draft(author, id, content)).Expect(t, http.StatusCreated).Body, &created))
	signature = fixture.Must(json.Marshal(map[string][]byte{"signature": ed25519.Sign(sample.Key(author), created.SigningRequest.SigningInput)}))
	return "/crypto/signing-requests/" + created.SigningRequest.ID + "/sign", signature
}

func TestADraftNeedsTheScopeOfItsDiary(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		moss, ledgers := agent(log, "moss", "diary:"+keyOf("moss")), agent(log, "ledgers", "ledger:")
		keyless := []byte(`{"id":"d","entryType":"episodic","content":"text"}`)
		outOfScope(t, moss.Do(http.MethodPost, "/diary/entries", draft("aria", "d", "text")), `"moss"`, `draft "d"`, "diary:"+keyOf("aria"))
		outOfScope(t, ledgers.Do(http.MethodPost, "/diary/entries", keyless), "diary:")
		moss.Do(http.MethodPost, "/diary/entries", keyless).Expect(t, http.StatusCreated)
		outOfScope(t, moss.Do(http.MethodPatch, "/diary/entries/d", draft("aria", "d", "text")))
		shows(t, moss.Do(http.MethodPatch, "/diary/entries/d", draft("moss", "d", "text")))
		shows(t, moss.Do(http.MethodPost, "/diary/entries/d/signing-request", nil))
		moss.Do(http.MethodDelete, "/diary/entries/d", nil).Expect(t, http.StatusNoContent)

		path, signature := create(t, moss, "moss", "d", "signed later")
		shows(t, moss.Get("/diary/entries/d"), "signed later")
		shows(t, moss.Do(http.MethodPost, path, signature), "signed later", "receipt")
		shows(t, moss.Get("/diary/entries/d"), "signed later", "recordId")
	})
}

func TestADraftOutOfScopeIsAsIfItWereNotThere(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		aria, moss := team(log, "aria", "diary:"+keyOf("aria")), team(log, "moss", "diary:"+keyOf("moss"))
		lead, colleague := team(log, "lead", "diary:"+keyOf("aria")), agent(log, "colleague", "diary:"+keyOf("aria"))
		probe := func(signPath string, signature []byte) (answers []byte) {
			for _, query := range []string{"", "?draft=true", "?author=" + url.QueryEscape(keyOf("aria"))} {
				for _, request := range []string{"GET /d", "GET /d/verify", "GET /d%01aria", "PATCH /d", "DELETE /d", "POST /d/signing-request"} {
					method, path, _ := strings.Cut(request, " ")
					answers = append(answers, moss.Do(method, "/diary/entries"+path+query, []byte("{}")).Body...)
				}
				answers = append(answers, log.Get("/diary/entries/d/verify"+query).Body...)
			}
			return append(answers, moss.Do(http.MethodPost, signPath, signature).Body...)
		}
		before := probe("/crypto/signing-requests/none/sign", []byte("{}"))
		path, signature := create(t, aria, "aria", "d", "private")
		if after := probe(path, signature); !bytes.Equal(before, after) {
			t.Errorf("without the draft:\n%s\nwith it:\n%s", before, after)
		}

		shows(t, lead.Get("/diary/entries/d"), "private")
		lead.Do(http.MethodDelete, "/diary/entries/d", nil).Expect(t, http.StatusForbidden, "forbidden")
		notOwn(t, colleague.Get("/diary/entries/d"))
		shows(t, aria.Get("/diary/entries/d/verify"), `"signed":false`)
		log.Admin(http.MethodDelete, "/diary/entries/d", nil).Expect(t, http.StatusNoContent)
	})
}

func TestAStrangersDraftNeverShadowsASignedEntry(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		scoped, unscoped := team(log, "scoped", "diary:"+keyOf("moss")), team(log, "unscoped")
		create(t, scoped, "moss", "e", "a draft from before")
		logged(t, log.Post("diary", note("aria", "e", "signed text")))
		create(t, unscoped, "moss", "e", "a draft from after")
		shows(t, log.Get("/diary/entries/e/verify"), `"valid":true`)
		shows(t, log.Bearer(log.Token).Get("/diary/entries/e"), "signed text")
		shows(t, unscoped.Get("/diary/entries/e?draft=true"), "from after")
		shows(t, scoped.Get("/diary/entries/e"), "from before")
	})
}

func TestTeamsCanUseTheSameIDs(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		teams := map[string]logtest.Bearer{"aria": agent(log, "aria", "diary:"+keyOf("aria")), "moss": agent(log, "moss", "diary:"+keyOf("moss"))}
		both, third := team(log, "both", "diary:"+keyOf("aria"), "diary:"+keyOf("moss")), team(log, "third", "diary:"+keyOf("fern"))
		id := strings.Repeat("𝄞", 128) // the longest, in bytes
		path, signatures := "/diary/entries/"+url.PathEscape(id), map[string]func() *logtest.Answer{}
		for name, b := range teams {
			signPath, signature := create(t, b, name, id, "by "+name)
			signatures[name] = func() *logtest.Answer { return b.Do(http.MethodPost, signPath, signature) }
			b.Do(http.MethodPost, "/diary/entries", draft(name, id, "again")).Expect(t, http.StatusConflict, "frozen")
		}
		create(t, log.Bearer(log.Token), "fern", id, "by an unscoped token")
		for signer := range teams {
			shows(t, signatures[signer]())
			for name, b := range teams {
				shows(t, b.Get(path), "by "+name)
			}
		}
		for _, b := range teams {
			shows(t, b.Get(path+"/verify"), `"valid":true`)
		}
		both.Get(path).Expect(t, http.StatusConflict, "shared-id")
		log.Get(path+"/verify").Expect(t, http.StatusConflict, "shared-id")
		third.Do(http.MethodPost, "/diary/entries", fmt.Appendf(nil, `{"id":%q,"entryType":"episodic","content":"no key yet"}`, id)).Expect(t, http.StatusCreated)
		shows(t, third.Get(path), "no key yet")
	})
}

func TestAnErasureTakesAScopedTokensDraftOfTheEntry(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		aria, entry := agent(log, "aria", "diary:"), note("aria", "e", "must go")
		create(t, aria, "aria", "e", "must go")
		create(t, aria, "aria", "e2", "must stay")
		logged(t, aria.Post("diary", entry))
		log.State(log.Notary().Erase(logtest.Header("diary", entry), 0)).Expect(t, http.StatusOK)
		aria.Get("/diary/entries/e?draft=true").Expect(t, http.StatusNotFound)
		shows(t, aria.Get("/diary/entries/e2"), "must stay")
	})
}
