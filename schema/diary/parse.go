package diary

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
)

var (
	errNoKey   = errors.New("it has no Ed25519 key, at publicKey or at creator.publicKey")
	errTwoKeys = errors.New("publicKey and creator.publicKey differ")
)

func (format) Claims(has func(string) bool) bool {
	return has("contentHash") || has("entryType") || has("contentSignature") || has("items") || has("results")
}

// The fields of a list, and of an entry. After the entry's signed fields and its key come those
// in which MoltNet and the log's diary routes keep their books, and on which no verdict rests.
var (
	listFields  = []string{"items", "results", "total", "limit", "offset"}
	entryFields = []string{
		"entryType", "title", "content", "tags", "contentHash", "contentSignature", "signingNonce", "publicKey", "creator",
		"id", "importance", "diaryId", "createdAt", "updatedAt", "lastAccessedAt", "accessCount", "injectionRisk",
		"index", "recordId", "receipt",
	}
)

// A parser collects the entries of one file.
type parser struct {
	file   *record.File
	opts   record.Options
	nonces nonces
	ids    map[string]bool // of all entries, once each, since pages may overlap
	drafts []string        // the ids of the unsigned ones
}

// Parse reads entries as MoltNet emits them, or flat, with publicKey and signingNonce.
func (format) Parse(data []byte, opts record.Options) (*record.File, error) {
	nonces, err := readNonces(opts.SigningRequests)
	if err != nil {
		return nil, record.At(-1, fmt.Errorf("the signing requests: %w", err))
	}
	p := &parser{file: &record.File{}, opts: opts, nonces: nonces, ids: map[string]bool{}}
	total, err := readList(data, func(list jsonin.Object) { p.noteUnknown(list, listFields) }, p.add)
	if fault, ok := errors.AsType[*record.Fault](err); ok {
		return nil, fault
	} else if err != nil {
		return nil, record.At(-1, err)
	}
	p.file.Omitted = max(0, total-len(p.ids))
	p.file.Ambiguity = cmp.Or(lookalike(p.file), relabelled(p.file.Records), standIn(p.file.Records, p.drafts))
	return p.file, nil
}

func (p *parser) add(position int, object jsonin.Object) error {
	if err := p.opts.Room(position); err != nil {
		return err
	}
	if object.Get("content") == nil && object.Get("contentHash") == nil {
		return record.At(position, fmt.Errorf("item %d is not a diary entry: it has no content and no contentHash", position+1))
	}
	p.noteUnknown(object, entryFields)
	p.ids[string(object.Get("id"))] = true
	signature := object.Get("contentSignature")
	if p.opts.SkipUnsigned && (signature.Null() || string(signature) == `""`) {
		return p.skip(object)
	}
	p.file.Records = append(p.file.Records, readEntry(object, p.nonces))
	return nil
}

// noteUnknown also counts as unknown a counter or a flag that holds anything longer, such as text for a reader to see.
func (p *parser) noteUnknown(object jsonin.Object, known []string) {
	const longestNumber = 24
	for _, name := range []string{"total", "limit", "offset", "accessCount", "injectionRisk", "index"} {
		if value := object.Get(name); len(value) > longestNumber || bytes.ContainsAny(value, `"[{`) {
			known = slices.DeleteFunc(slices.Clone(known), func(field string) bool { return field == name })
		}
	}
	p.file.NoteUnknown(object, known)
}

// skip counts an unsigned entry. Its author is still compared with the log: otherwise
// removing an author's signatures would remove the author from the check.
func (p *parser) skip(object jsonin.Object) error {
	e := readEntry(object, nil)
	p.file.Unsigned++
	skipped := record.Skipped{Header: &e.header, TextHash: e.public.Hash}
	if e.text != nil {
		skipped.TextHash = sha256.Sum256(e.Content())
		skipped.Edited = skipped.TextHash != e.public.Hash
	}
	p.file.Skipped = append(p.file.Skipped, skipped)
	p.drafts = append(p.drafts, e.public.ID)
	flat, nested, err := keyTexts(object)
	for _, text := range []string{flat, nested} {
		if key, err := signing.ParseKey(text); err == nil {
			p.file.Named = append(p.file.Named, key.String())
		}
	}
	return err
}

// readList passes a file's objects to use, taken out of any {items, total} or
// {results, total} wrappers. It passes the wrappers to wrapper, and returns the largest total that they state.
func readList(data []byte, wrapper func(jsonin.Object), use func(position int, object jsonin.Object) error) (total int, _ error) {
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
		wrapper(outer)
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
	_, err := readList(data, func(jsonin.Object) {}, func(i int, request jsonin.Object) error {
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
