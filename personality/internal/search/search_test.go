package search_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestMain(m *testing.M) { logtest.Main(m) }

type answer struct {
	Groups []struct {
		Match     string
		Leaves    []struct{ Index uint64 }
		Histories []struct{ Head uint64 }
		More      bool
	}
	Cataloguing bool
}

// String names each group, with the indexes of its leaves or of its histories' heads.
func (a answer) String() string {
	var parts []string
	for _, g := range a.Groups {
		var indexes []uint64
		for _, leaf := range g.Leaves {
			indexes = append(indexes, leaf.Index)
		}
		for _, h := range g.Histories {
			indexes = append(indexes, h.Head)
		}
		slices.Sort(indexes)
		parts = append(parts, fmt.Sprint(g.Match, indexes))
		if g.More {
			parts = append(parts, "more")
		}
	}
	return strings.Join(parts, " ")
}

func find(t *testing.T, log *logtest.Log, text string, limit int) (a answer) {
	body := log.Get(fmt.Sprintf("/v1/search?q=%s&limit=%d", url.QueryEscape(text), limit)).Expect(t, http.StatusOK).Body
	if strings.Contains(string(body), "Private") {
		t.Errorf("a search gives private text: %s", body)
	}
	fixture.OK(t, json.Unmarshal(body, &a))
	return a
}

func note(author, id string) []byte {
	return diary.Entry{ID: id, Type: "semantic", Title: "Private", Content: "Private", Tags: []string{"Private"}, Nonce: id}.Sign(sample.Key(author))
}

func TestWhatASearchFinds(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, aria := on.Start(t), logtest.Signer("aria")
		event := sample.Event(sample.Key("ward"), 0, "Private")
		id := log.Post("trust-chain", logtest.Chain("aria", 2).Lines...).Expect(t, 200).Entries[0].ID.String() // 0 and 1
		log.Post("trust-chain", logtest.Chain("ariadne", 1).Lines...).Expect(t, 200)                           // 2
		log.Post("diary", note("aria", "shared"), note("aria", "own")).Expect(t, 200)                          // 3 and 4
		log.Post("diary", note("mira", "shared")).Expect(t, 200)                                               // 5
		log.Post("event", sample.EventLine(event)).Expect(t, 200)                                              // 6
		blob := logtest.Do(t.Context(), "POST", log.URL+"/v1/blobs", log.Token, []byte("Private")).Expect(t, 200)
		log.State(log.Notary().Revoke(aria, aria.Key, 1)).Expect(t, 200) // 8
		report := sample.LedgerEntry{Tenant: "acme", Seq: 1, Actor: "ada"}.Rotation(sample.Key("ada"), nil, "COMPROMISED", "2026-01-01T00:00:00Z")
		log.Post("ledger", report.Sign(sample.Key("ada"))).Expect(t, 200) // 9
		logtest.Do(t.Context(), "POST", log.URL+"/diary/entries", log.Token, []byte(`{"id":"draft","entryType":"episodic","content":"Private"}`)).Expect(t, 201)

		var leaf struct {
			Hash []byte `json:"leaf_hash"`
		}
		fixture.OK(t, json.Unmarshal(log.Get("/v1/entries/0").Body, &leaf))
		raw, address := []byte(aria.Key.Bytes), strings.TrimPrefix(blob.Header.Get("Location"), "/v1/blobs/")
		armoured := string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: aria.Key.SPKI()}))
		sshLine := "ssh-ed25519 " + base64.StdEncoding.EncodeToString(append([]byte("\x00\x00\x00\x0bssh-ed25519\x00\x00\x00\x20"), raw...))
		const ofKey = "revocation[8] key[1 4 8]"
		check := func() {
			for _, c := range [][2]string{
				{"#3", "index[3]"}, {"4", "index[4]"}, {"10", ""},
				{id, "record-id[0]"}, {id[:12], "record-id[0]"}, {id[:13], "record-id[0]"}, {id[4:12], "record-id[0]"}, {strings.ToUpper(id[:40]), "record-id[0]"},
				{id[:11], ""}, {id + "0", ""}, {id[:30] + strings.Repeat("0", 20), ""}, {id[20:], ""}, {"1220" + hex.EncodeToString(leaf.Hash), ""},
				{"did:soul:aria", "subject[1] subject-start[2]"}, {"did:", "subject-start[1 2]"}, {"did:soul:Aria", ""}, {"soul", ""}, {"did%", ""},
				{"shared", "entry-id[3 5]"}, {"own", "entry-id[4]"}, {"shar", ""}, {"draft", ""}, {"Private", ""}, {"memory.write", ""},
				{schema.Hash(sha256.Sum256(event)).String(), "address[6]"}, {address, "address[7] subject[7]"},
				{aria.Key.String(), "revocation[8] subject[4 8] key[1 4 8]"},
				{hex.EncodeToString(raw), ofKey}, {base64.StdEncoding.EncodeToString(raw), ofKey}, {sshLine + " me@home", ofKey},
				{armoured, ofKey}, {strings.ReplaceAll(strings.TrimSpace(armoured), "\n", " "), ofKey},
				{logtest.Signer("ada").Key.String(), "compromise[9] key[9]"},
				{logtest.Signer("ariadne").Key.String(), "key[2]"}, {logtest.Signer("stranger").Key.String(), ""}, {"\xff\x00", ""},
			} {
				if got := find(t, log, c[0], 10); got.String() != c[1] || got.Cataloguing {
					t.Errorf("%q finds %q, want %q", c[0], got, c[1])
				}
			}
		}
		check() // in memory
		log.Restart()
		check() // in the store

		for text, want := range map[string]string{"shared": "entry-id[3] more", "did:": "subject-start[1] more", "own": "entry-id[4]"} {
			if got := find(t, log, text, 1).String(); got != want {
				t.Errorf("with a limit, %q finds %q, want %q", text, got, want)
			}
		}
		logtest.Contains(t, find(t, log, hex.EncodeToString(raw), 2).String(), "] more")
		log.Get("/v1/search").Expect(t, http.StatusBadRequest, "bad-parameter")
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestASearchSaysWhatItLeftOutWhileTheCatalogIsFilled(t *testing.T) {
	log := logtest.New(t, personality.Config{}).Restart()
	log.Post("trust-chain", logtest.Chain("aria", 1).Lines...).Expect(t, 200)
	log.Stop()
	fixture.OK(t, log.Exec(`DELETE FROM catalog_terms; UPDATE catalog_size SET size = 0;
		CREATE TRIGGER stall BEFORE INSERT ON catalog_terms BEGIN SELECT RAISE(ABORT, 'not yet'); END`))
	if got := find(t, log.Restart(), "did:soul:aria", 10); got.String() != "subject[0]" || !got.Cataloguing {
		t.Errorf("got %+v, cataloguing: %t", got, got.Cataloguing)
	}
	if log.Get("/v1/histories").Expect(t, http.StatusServiceUnavailable, "cataloguing").Header.Get("Retry-After") == "" {
		t.Error("there is no Retry-After")
	}
	log.Post("trust-chain", logtest.Chain("ariadne", 1).Lines...).Expect(t, 200)
	fixture.OK(t, log.Exec("DROP TRIGGER stall"))
	log.Restart()
	logtest.Eventually(t, "the catalog is filled", func() bool { return find(t, log, "did:", 10).String() == "subject-start[0 1]" })
}
