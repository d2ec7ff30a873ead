package diary

import (
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
)

// maxSamples is how many signing requests are tried under a key, to learn whether they are its owner's.
const maxSamples = 100

// signingRequests is what an author's list of signing requests tells. The zero value is an empty list.
type signingRequests struct {
	nonces  map[string]string // by the bytes of the signature that covers each
	samples []signedMessage   // of the first requests
}

type signedMessage struct{ signed, signature []byte }

func readSigningRequests(data []byte) (signingRequests, error) {
	found := signingRequests{nonces: map[string]string{}}
	if data == nil {
		return found, nil
	}
	err := readList(data, func(jsonin.Object, jsonin.Value) {}, func(i int, request jsonin.Object) error {
		nonce, ok := request.Get("nonce").Text()
		if !ok {
			return fmt.Errorf("item %d has no nonce", i+1)
		}
		signature, _ := request.Get("signature").Text()
		if signature == "" { // It is still pending.
			return nil
		}
		found.nonces[string(decodeSignature(signature))] = nonce
		if message, ok := request.Get("message").Text(); ok && len(found.samples) < maxSamples {
			found.samples = append(found.samples, signedMessage{signed: moltnet.SigningBytes(message, nonce), signature: decodeSignature(signature)})
		}
		return nil
	})
	return found, err
}

// markForeign marks the entries that lack their nonces because they are another author's than the requests'.
func (r signingRequests) markForeign(records []record.Record) {
	if len(r.nonces) == 0 {
		return
	}
	own := map[signing.Key]bool{}
	for _, rec := range records {
		if h := rec.Header(); !h.Uncheckable() {
			own[h.Key] = true
		}
	}
	for _, rec := range records {
		h := rec.Header()
		if _, known := own[h.Key]; !known {
			own[h.Key] = slices.ContainsFunc(r.samples, func(m signedMessage) bool { return h.Key.Verify(m.signed, m.signature) == nil })
		}
		if h.Uncheckable() {
			h.Incomplete.Foreign = !own[h.Key]
		}
	}
}
