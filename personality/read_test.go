package personality_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"testing"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

type entry struct {
	Index       uint64
	Kind, ID    string
	Action, Key string
	Leaf        []byte
	LeafHash    []byte `json:"leaf_hash"`
	Seq         uint64
}

func getJSON[T any](t *testing.T, log *logtest.Log, format string, args ...any) (v T) {
	t.Helper()
	fixture.OK(t, json.Unmarshal(log.Get(fmt.Sprintf(format, args...)).Expect(t, 200).Body, &v))
	return v
}

type path struct {
	Index       uint64   `json:"leaf_index"`
	Size        uint64   `json:"tree_size"`
	Inclusion   [][]byte `json:"inclusion_path"`
	Consistency [][]byte `json:"consistency_path"`
}

func TestLookUpsAndProofs(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 300)
		log.Post(chain, c.Lines[:200]...).Expect(t, 200)
		log.Restart().AwaitReady() // so that some look-ups come from the store, and some from memory
		log.Post(chain, c.Lines[200:]...).Expect(t, 200)

		var leaves [][]byte
		for i := range 301 {
			e := getJSON[entry](t, log, "/v1/entries/%d", i)
			leaves = append(leaves, e.Leaf)
			if (e.Kind == "seal") != (i == 255) {
				t.Fatalf("leaf %d is a %s", i, e.Kind)
			}
			if byHash := getJSON[path](t, log, "/v1/proof/inclusion?hash=%s", base64.StdEncoding.EncodeToString(e.LeafHash)); byHash.Index != e.Index || byHash.Size != 301 {
				t.Fatalf("the hash of leaf %d gave %+v", i, byHash)
			}
			if i != 255 && getJSON[entry](t, log, "/v1/entries?id=%s", e.ID).Index != e.Index {
				t.Fatalf("the id of leaf %d gave another", i)
			}
		}
		root := func(size uint64) []byte {
			tree, _ := forge.Tiles(leaves[:size])
			return new(tree.Root())[:]
		}
		sizes := []uint64{1, 2, 3, 7, 200, 255, 256, 257, 301}
		for i, second := range sizes {
			for _, first := range sizes[:i+1] {
				p := getJSON[path](t, log, "/v1/proof/inclusion?index=%d&size=%d", first-1, second)
				fixture.OK(t, proof.CheckInclusion(first-1, second, getJSON[entry](t, log, "/v1/entries/%d", first-1).LeafHash, p.Inclusion, root(second)))
				p = getJSON[path](t, log, "/v1/proof/consistency?first=%d&second=%d", first, second)
				fixture.OK(t, proof.CheckConsistency(first, second, p.Consistency, root(first), root(second)))
			}
		}
		logtest.Contains(t, string(log.Get("/v1/proof/inclusion?index=0&size=1").Body), `"inclusion_path":[]`)
		logtest.Contains(t, string(log.Get("/v1/proof/consistency?first=0&second=9").Body), `"consistency_path":[]`)

		for route, status := range map[string]int{
			"/v1/entries/301": 404, "/v1/entries/301/receipt": 404, "/v1/entries/-1": 400, "/v1/entries?id=abc": 400,
			fmt.Sprintf("/v1/entries?id=1220%064d", 0): 404, "/v1/proof/inclusion?index=5&size=5": 404,
			"/v1/proof/inclusion?index=5&size=302": 404, "/v1/proof/inclusion?size=5": 400, "/v1/proof/inclusion?hash=AAAA": 400,
			"/v1/proof/consistency?first=5&second=4": 400, "/v1/proof/consistency?first=5&second=302": 404,
			"/v1/proof/head?kind=diary": 400, "/v1/proof/head?kind=x&subject=y": 400, "/nothing": 404,
			"/v1/history?kind=trust-chain&subject=did:soul:aria&from=255": 400,
		} {
			if a := log.Get(route).Expect(t, status); a.Header.Get("Content-Type") != "application/problem+json" || a.Code == "" {
				t.Errorf("%s is not answered with a problem object", route)
			}
		}
	})
}

func TestHistoryInPages(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		aria, other := logtest.Chain("aria", 0), logtest.Chain("other", 0)
		for range 10 {
			log.Post(chain, aria.Grow(1)[0], other.Grow(1)[0]).Expect(t, 200)
		}
		type page struct {
			Entries []entry
			Next    *uint64
		}
		seqs := func(filter string) (seqs []uint64) {
			for from := ""; ; {
				p := getJSON[page](t, log, "/v1/history?kind=trust-chain&subject=did:soul:aria&limit=3&action=%s&from=%s", filter, from)
				for _, e := range p.Entries {
					seqs = append(seqs, e.Seq)
				}
				if p.Next == nil {
					return seqs
				}
				from = fmt.Sprint(*p.Next)
			}
		}
		if got := seqs(""); !slices.Equal(got, []uint64{9, 8, 7, 6, 5, 4, 3, 2, 1, 0}) {
			t.Errorf("got %v", got)
		}
		if got := seqs("memory."); !slices.Equal(got, []uint64{8, 6, 4, 2, 0}) {
			t.Errorf("got %v", got)
		}
		if p := getJSON[page](t, log, "/v1/history?kind=diary&subject=did:soul:aria"); len(p.Entries) > 0 || p.Next != nil {
			t.Errorf("got %+v", p)
		}
		log.Post("diary", sample.DiaryEntry(sample.Key("a"), 0, "", "text")).Expect(t, 200)
		if p := getJSON[page](t, log, "/v1/history?kind=diary&subject=%s", url.QueryEscape(getJSON[entry](t, log, "/v1/entries/20").Key)); len(p.Entries) != 1 {
			t.Errorf("got %+v", p)
		}
	})
}

// The checkpoint had no cache headers in transparency-dev/tessera#399.
func TestHeaders(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		log.Post(chain, logtest.Chain("aria", 3).Lines...).Expect(t, 200)
		const forever = "public, max-age=31536000, immutable"
		for path, want := range map[string][3]string{
			"/checkpoint":           {"200", "no-store", "text/plain; charset=utf-8"},
			"/tile/0/000.p/3":       {"200", forever, "application/octet-stream"},
			"/tile/0/000.p/2":       {"200", forever, "application/octet-stream"},
			"/tile/entries/000.p/2": {"200", forever, "application/octet-stream"},
			"/tile/0/000.p/4":       {"404", "no-store", "application/problem+json"},
			"/tile/entries/000":     {"404", "no-store", "application/problem+json"},
			"/tile/1/000.p/1":       {"404", "no-store", "application/problem+json"},
		} {
			a := log.Get(path)
			if got := [3]string{fmt.Sprint(a.Status), a.Header.Get("Cache-Control"), a.Header.Get("Content-Type")}; got != want {
				t.Errorf("%s: got %q", path, got)
			}
		}
		for accept, want := range map[string]string{"br, gzip": "gzip", "gzip;q=0": "", "identity": ""} {
			req := fixture.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, log.URL+"/tile/entries/000.p/3", nil))
			req.Header.Set("Accept-Encoding", accept)
			resp, err := http.DefaultClient.Do(req)
			fixture.OK(t, err)
			if resp.Header.Get("Content-Encoding") != want {
				t.Errorf("%s gave %q", accept, resp.Header.Get("Content-Encoding"))
			}
			fixture.OK(t, resp.Body.Close())
		}
	})
}
