package diary

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/test/fixture"
)

func check(data []byte, opts record.Options) (*record.File, *record.Fault) {
	file, err := Kind.Parse(data, opts)
	if err != nil {
		return nil, record.At(-1, err)
	}
	return file, Kind.Check(file, opts)
}

func TestValidEntries(t *testing.T) {
	file, fault := check(fixture.Read(t, "diary/entries.jsonl"), record.Options{SkipUnsigned: true})
	if fault != nil || len(file.Records) != 22 || file.Unsigned != 2 {
		t.Fatalf("%d records, %d unsigned: %v", len(file.Records), file.Unsigned, fault)
	}
	for _, r := range file.Records {
		if sha256.Sum256(r.Content()) != *r.Header().ContentHash {
			t.Errorf("%s: the content does not have its hash", r.Header().Place)
		}
		for _, withContent := range []bool{true, false} {
			again, fault := check(r.JSON(withContent), record.Options{})
			if fault != nil || again.Records[0].Header().ID != r.Header().ID || (again.Records[0].Content() != nil) != withContent {
				t.Errorf("%s does not survive being sent: %v", r.Header().Place, fault)
			}
		}
	}
}

func TestInvalidEntries(t *testing.T) {
	for _, line := range fixture.Lines(t, "diary/invalid.jsonl") {
		var c struct {
			Why   string
			Entry json.RawMessage
		}
		fixture.OK(t, json.Unmarshal(line, &c))
		if _, fault := check(c.Entry, record.Options{}); fault == nil || !strings.HasPrefix(c.Why, fault.Code+":") {
			t.Errorf("%s: got %+v", c.Why, fault)
		}
	}
}

func TestMoltNetExports(t *testing.T) {
	var items, requests []map[string]any
	for _, line := range fixture.Lines(t, "diary/entries.jsonl") {
		var e map[string]any
		fixture.OK(t, json.Unmarshal(line, &e))
		if e["contentSignature"] != nil {
			requests = append(requests, map[string]any{
				"id": "r", "message": e["contentHash"], "nonce": e["signingNonce"], "signature": strings.TrimRight(e["contentSignature"].(string), "="),
			})
		}
		e["creator"] = map[string]any{"kind": "agent", "publicKey": e["publicKey"]}
		delete(e, "publicKey")
		delete(e, "signingNonce")
		items = append(items, e)
	}
	requests = append(requests, map[string]any{"id": "pending", "nonce": "n", "signature": nil})
	wrap := func(name string, list []map[string]any, total int) []byte {
		return fixture.Must(json.MarshalIndent(map[string]any{name: list, "total": total}, "", "  "))
	}
	opts := record.Options{SkipUnsigned: true, SigningRequests: wrap("items", requests, len(requests))}
	for name, c := range map[string]struct {
		data             []byte
		records, omitted int
	}{
		"a list":    {data: wrap("items", items, 24), records: 22, omitted: 0},
		"a search":  {data: wrap("results", items, 24), records: 22, omitted: 0},
		"one page":  {data: wrap("items", items[:5], 24), records: 5, omitted: 19},
		"two pages": {data: append(wrap("items", items[:5], 24), wrap("items", items[5:], 24)...), records: 22, omitted: 0},
		"one entry": {data: fixture.Must(json.Marshal(items[0])), records: 1, omitted: 0},
	} {
		if file, fault := check(c.data, opts); fault != nil || len(file.Records) != c.records || file.Omitted != c.omitted {
			t.Errorf("%s: %+v, %v", name, file, fault)
		}
	}
	if _, fault := check(wrap("items", items, 24), record.Options{SkipUnsigned: true}); fault == nil || fault.Class != record.Unusable {
		t.Errorf("without the nonces: %+v", fault)
	}
}

func TestTextCannotRideOnAHashAlone(t *testing.T) {
	line := fixture.Lines(t, "diary/entries.jsonl")[0]
	file, _ := check(line, record.Options{})
	other := `"creator":{"publicKey":"ed25519:LCrf/M3wk19genHWHeDlVgkpbfOrkXtTroHhdXygxDo="},`
	for _, extra := range []string{`"title":"forged",`, `"tags":["forged"],`, `"content":"",`, other} {
		if _, fault := check(bytes.Replace(file.Records[0].JSON(false), []byte("{"), []byte("{"+extra), 1), record.Options{}); fault == nil {
			t.Errorf("%s passed", extra)
		}
	}
}

func TestPublicVectors(t *testing.T) {
	var cids []struct {
		EntryType, Title, Content, ContentHash string
		Tags                                   []string
	}
	fixture.OK(t, json.Unmarshal(fixture.Read(t, fixture.Public(t, "diary/cid-vectors.json")), &cids))
	for _, v := range cids {
		e := moltnet.Text{Type: v.EntryType, Title: v.Title, Content: v.Content, Tags: v.Tags}
		if got := moltnet.Spell(moltnet.FormCID, sha256.Sum256(e.Hashed(moltnet.FormCID))); got != v.ContentHash {
			t.Errorf("got %s, want %s", got, v.ContentHash)
		}
	}
	var crypto struct {
		Signing struct {
			Key     string `json:"public_key"`
			Vectors []struct {
				Message, Nonce string
				Signature      []byte `json:"signature_base64"`
				Bytes          string `json:"signing_bytes_hex"`
			}
		} `json:"signing_vectors"`
	}
	fixture.OK(t, json.Unmarshal(fixture.Read(t, fixture.Public(t, "diary/crypto-vectors.json")), &crypto))
	for _, v := range crypto.Signing.Vectors {
		signed := moltnet.SigningBytes(v.Message, v.Nonce)
		if hex.EncodeToString(signed) != v.Bytes || fixture.Must(signing.ParseKey(crypto.Signing.Key)).Verify(signed, v.Signature) != nil {
			t.Errorf("the vector for %q fails", v.Message)
		}
	}
	if len(cids) != 4 || len(crypto.Signing.Vectors) != 7 {
		t.Error("some vectors were not read")
	}
}

func ExampleEntry_Sign() {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)) // use a secret seed
	line := Entry{
		ID: "e1c133b9-2178-4734-94c3-f60f8f191c5a", Nonce: "03d59c04-3d2a-4af0-b765-279b721f3911",
		Type: "semantic", Title: "Retry budget", Content: "The billing API allows three retries a minute.", Tags: []string{"billing", "api"},
	}.Sign(key)

	var signed struct{ ContentHash string }
	if err := json.Unmarshal(line, &signed); err != nil {
		panic(err)
	}
	fmt.Println(signed.ContentHash)
	// Output: bafkreifafbg2f2b3bmrtt5aft443ttg3lhvplh3uyg45dr2vvjdve3sawe
}
