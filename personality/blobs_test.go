package personality_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestBlobs(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		put := func(data []byte) (string, *client.Receipt, error) {
			return log.Client().PutBlob(t.Context(), bytes.NewReader(data), int64(len(data)), "")
		}
		get := func(address string, offset, length uint64) ([]byte, error) {
			var out bytes.Buffer
			err := log.Client().GetBlob(t.Context(), &out, address, offset, length)
			return out.Bytes(), err
		}
		var large []byte
		for i := 0; len(large) < 5<<19; i++ {
			large = fmt.Appendf(large, "SECRET %d,", i)
		}
		address, receipt, err := put(large)
		fixture.OK(t, err)
		logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(receipt.Text)}), verifier.Valid)
		for _, r := range [][2]int{{0, len(large)}, {1, 1}, {246_000, 1<<20 + 7}, {len(large) - 5, 100}} {
			if got := fixture.Must(get(address, uint64(r[0]), uint64(r[1]))); !bytes.Equal(got, large[r[0]:min(r[0]+r[1], len(large))]) {
				t.Errorf("the range %v is wrong", r)
			}
		}
		// The address of "abc" is the one in the Cairn fixture with an attachment.
		abc := call(t, log, "POST", "/v1/blobs", []byte("abc")).Expect(t, 200).Header.Get("Location")
		logtest.Contains(t, string(fixture.Read(t, "event/valid-cairn-attachment.cose")), abc[len("/v1/blobs/"):])
		if empty, _, err := put(nil); err != nil || len(fixture.Must(get(empty, 0, 0))) != 0 {
			t.Errorf("the empty blob: %v", err)
		}
		if _, again, err := put(large); err != nil || again.Index != receipt.Index {
			t.Errorf("sent again: %v", err)
		}

		writeOnly := fixture.Must(personality.AddToken(t.Context(), log.Config, personality.Token{Name: "write-only", Write: true}))
		log.Restart().AwaitReady()
		log.Get(abc).Expect(t, 401)
		logtest.Do(t.Context(), "GET", log.URL+abc, writeOnly, nil).Expect(t, 403)
		logtest.Do(t.Context(), "POST", log.URL+"/v1/blobs", "", []byte("x")).Expect(t, 401)
		call(t, log, "GET", abc+"?offset=3", nil).Expect(t, 416)
		call(t, log, "GET", "/v1/blobs/1e20"+strings.Repeat("0", 64), nil).Expect(t, 404)
		call(t, log, "POST", "/v1/blobs?size=2", []byte("abc")).Expect(t, 400)
		call(t, log, "POST", "/v1/blobs?size=4", []byte("abc")).Expect(t, 400)
		call(t, log, "POST", fmt.Sprint("/v1/blobs?size=", blob.MaxSize+1), nil).Expect(t, 413)
		log.Post("blob", []byte(`{"address":"`+address+`","size":1}`)).Expect(t, 400)

		// A log that answers with another blob's bytes gets none of them written.
		liar := logtest.NewServer(t)
		slice := call(t, log, "GET", abc, nil).Expect(t, 200).Body
		liar.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(slice) }))
		var out bytes.Buffer
		if err := fixture.Must(client.New(client.Config{Policy: log.Policy(), Log: liar.URL})).GetBlob(t.Context(), &out, address, 0, 0); !errors.Is(err, client.ErrBlob) || out.Len() > 0 {
			t.Errorf("got %v and %d bytes", err, out.Len())
		}

		if bytes.Contains(allFiles(t, log.Export(t.TempDir())), []byte("SECRET")) || !bytes.Contains(storeFiles(t, log), []byte("SECRET")) {
			t.Error("the blob is in the export, or not in the store")
		}
		log.State(log.Notary().Erase(fixture.Must(blob.Hash(bytes.NewReader(large))).Header(), receipt.Index)).Expect(t, 200)
		call(t, log, "POST", "/v1/blobs", large).Expect(t, 410, "erased")
		call(t, log, "GET", "/v1/blobs/"+address, nil).Expect(t, 410, "erased")
		if bytes.Contains(storeFiles(t, log), []byte("SECRET")) {
			t.Error("the erased blob is still in the store's files")
		}
		call(t, log, "GET", abc, nil).Expect(t, 200)
		auditWithToken(t, log, 0, 0)
		fixture.OK(t, log.Exec("DELETE FROM blob_pieces"))
		call(t, log, "GET", abc, nil).Expect(t, 500, "damaged")
	}, logtest.Embedded, logtest.OnMySQL)
}
