package diary

import (
	"errors"
	"fmt"
	"strconv"

	"example.com/pinlog/internal/jsonin"
	"example.com/pinlog/internal/record"
)

var (
	errNoKey   = errors.New("it has no Ed25519 key, at publicKey or at creator.publicKey")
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
	file := &record.File{}
	ids := map[string]bool{}
	total, err := readList(data, func(i int, object jsonin.Object) error {
		if err := opts.Room(i); err != nil {
			return err
		}
		if object.Get("content") == nil && object.Get("contentHash") == nil {
			return record.At(i, fmt.Errorf("item %d is not a diary entry: it has no content and no contentHash", i+1))
		}
		ids[string(object.Get("id"))] = true // pages may overlap
		if v := object.Get("contentSignature"); !opts.SkipUnsigned || !v.Null() && string(v) != `""` {
			file.Records = append(file.Records, readEntry(object, nonces))
			return nil
		}
		file.Unsigned++
		// Otherwise removing an author's signatures would remove the author from the check.
		flat, nested, err := keyTexts(object)
		for _, text := range []string{flat, nested} {
			if key, err := record.ParseKey(text); err == nil {
				file.Named = append(file.Named, key.String())
			}
		}
		return err
	})
	if fault, ok := errors.AsType[*record.Fault](err); ok {
		return nil, fault
	} else if err != nil {
		return nil, record.At(-1, err)
	}
	file.Omitted = max(0, total-len(ids))
	return file, nil
}

// readList passes a file's objects to use, taken out of any {items, total} or
// {results, total} wrappers, and returns the largest total that these state.
func readList(data []byte, use func(position int, object jsonin.Object) error) (total int, _ error) {
	position := 0
	for outer, err := range jsonin.Objects(data) {
		if err != nil {
			return 0, err
		}
		items := outer.Get("items")
		if items == nil {
			items = outer.Get("results")
		}
		switch {
		case items == nil:
			if err := use(position, outer); err != nil {
				return 0, err
			}
			position++
			continue
		case !items.IsArray(), outer.Get("content") != nil, outer.Get("contentHash") != nil, outer.Get("items") != nil && outer.Get("results") != nil:
			return 0, errors.New("it has an object that is neither one entry nor one list of them, so programs could read it differently")
		}
		if n, err := strconv.Atoi(string(outer.Get("total"))); err == nil {
			total = max(total, n)
		}
		for item := range items.Elements() {
			object, err := item.Object()
			if err != nil {
				return 0, fmt.Errorf("item %d: %w", position+1, err)
			}
			if err := use(position, object); err != nil {
				return 0, err
			}
			position++
		}
	}
	return total, nil
}

// nonces maps the bytes of a signature to the nonce that it covers.
type nonces map[string]string

func readNonces(data []byte) (nonces, error) {
	if data == nil {
		return nil, nil
	}
	found := nonces{}
	_, err := readList(data, func(i int, request jsonin.Object) error {
		nonce, ok := request.Get("nonce").Text()
		if !ok {
			return fmt.Errorf("item %d has no nonce", i+1)
		}
		if signature, _ := request.Get("signature").Text(); signature != "" { // a pending request has none
			found[string(decodeSignature(signature))] = nonce
		}
		return nil
	})
	return found, err
}
