package diary

import (
	"errors"
	"fmt"
	"strconv"

	"example.com/pinlog/internal/jsonin"
	"example.com/pinlog/internal/record"
)

var (
	errNoKey   = errors.New("it has no key, at publicKey or at creator.publicKey")
	errTwoKeys = errors.New("publicKey and creator.publicKey differ")
)

func claims(has func(string) bool) bool {
	return has("contentHash") || has("entryType") || has("contentSignature") || has("items") || has("results")
}

// parse reads entries as MoltNet emits them, or flat, with publicKey and signingNonce.
func parse(data []byte, opts record.Options) (*record.File, error) {
	nonces, err := readNonces(opts.SigningRequests)
	if err != nil {
		return nil, record.At(-1, fmt.Errorf("the signing requests: %w", err))
	}
	objects, total, err := readList(data)
	if err != nil {
		return nil, record.At(-1, err)
	}
	file := &record.File{}
	ids := map[string]bool{}
	for i, object := range objects {
		if object.Get("content") == nil && object.Get("contentHash") == nil {
			return nil, record.At(i, fmt.Errorf("item %d is not a diary entry: it has no content and no contentHash", i+1))
		}
		ids[string(object.Get("id"))] = true // pages may overlap
		if v := object.Get("contentSignature"); !opts.SkipUnsigned || !v.Null() && string(v) != `""` {
			file.Records = append(file.Records, readEntry(object, nonces))
			continue
		}
		file.Unsigned++
		// Otherwise removing an author's signatures would remove the author from the check.
		if key, err := authorKey(object); err == nil {
			file.Named = append(file.Named, key.String())
		}
	}
	if len(ids) < total {
		file.Omitted = total - len(ids)
	}
	return file, nil
}

// readList returns a file's objects, taken out of any {items, total} or
// {results, total} wrappers, and the largest total that these state.
func readList(data []byte) (objects []jsonin.Object, total int, err error) {
	values, err := jsonin.Values(data)
	if err != nil {
		return nil, 0, err
	}
	for _, v := range values {
		outer, err := v.Object()
		if err != nil {
			return nil, 0, err
		}
		items, wrapped := outer.Get("items").Array()
		if !wrapped {
			items, wrapped = outer.Get("results").Array()
		}
		if !wrapped || outer.Get("id") != nil {
			objects = append(objects, outer)
			continue
		}
		if n, err := strconv.Atoi(string(outer.Get("total"))); err == nil {
			total = max(total, n)
		}
		for _, item := range items {
			object, err := item.Object()
			if err != nil {
				return nil, 0, fmt.Errorf("item %d: %w", len(objects)+1, err)
			}
			objects = append(objects, object)
		}
	}
	return objects, total, nil
}

// nonces maps the bytes of a signature to the nonce that it covers.
type nonces map[string]string

func readNonces(data []byte) (nonces, error) {
	if data == nil {
		return nil, nil
	}
	requests, _, err := readList(data)
	if err != nil {
		return nil, err
	}
	found := nonces{}
	for i, request := range requests {
		nonce, ok := request.Get("nonce").Text()
		if !ok {
			return nil, fmt.Errorf("item %d has no nonce", i+1)
		}
		if signature, _ := request.Get("signature").Text(); signature != "" { // a pending request has none
			found[string(decodeSignature(signature))] = nonce
		}
	}
	return found, nil
}
