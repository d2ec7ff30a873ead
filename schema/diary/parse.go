package diary

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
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
		"entryType", "entry_type", "title", "content", "tags", "contentHash", "contentSignature", "signingNonce", "publicKey", "creator",
		"id", "importance", "diaryId", "createdAt", "updatedAt", "lastAccessedAt", "accessCount", "injectionRisk",
		"index", "recordId", "receipt",
	}
)

// A parser collects the entries of one file.
type parser struct {
	file   *record.File
	opts   record.Options
	nonces map[string]string // by signature
	left   int               // how many items the last of file.Pages still has
}

// Parse reads entries as MoltNet emits them, or flat, with publicKey and signingNonce.
func (f format) Parse(data []byte, opts record.Options) (*record.File, error) {
	requests, err := readSigningRequests(opts.SigningRequests)
	if err != nil {
		return nil, record.At(-1, fmt.Errorf("the signing requests: %w", err))
	}
	p := &parser{file: &record.File{}, opts: opts, nonces: requests.nonces}
	err = readList(data, p.startPage, p.add)
	if fault, ok := errors.AsType[*record.Fault](err); ok {
		return nil, fault
	} else if err != nil {
		return nil, record.At(-1, err)
	}
	requests.markForeign(p.file.Records)
	f.Assemble(p.file)
	return p.file, nil
}

// Assemble counts the entries that are on other pages, and looks for a second reading.
func (format) Assemble(file *record.File) {
	file.Omitted = omitted(file.Pages)
	file.Ambiguity = cmp.Or(lookalike(file), relabelled(file.Records), standIn(file))
}

// omitted returns how many entries the pages count and do not hold. MoltNet lists one diary at a time, and pages may overlap.
func omitted(pages []record.Page) int {
	totals := map[string]int{}
	ids := map[string]map[string]bool{"": {}} // by diary; a page of no one diary may count any entry
	for _, page := range pages {
		totals[page.List] = max(totals[page.List], page.Total)
		if ids[page.List] == nil {
			ids[page.List] = map[string]bool{}
		}
		for _, id := range page.Items {
			ids[page.List][id], ids[""][id] = true, true
		}
	}
	inDiaries := 0
	for diary, total := range totals {
		if diary != "" {
			inDiaries += max(0, total-len(ids[diary]))
		}
	}
	return max(inDiaries, totals[""]-len(ids[""]))
}

// startPage notes a list's wrapper, whose items come next.
func (p *parser) startPage(list jsonin.Object, items jsonin.Value) {
	p.noteUnknown(list, listFields)
	total, _ := list.Get("total").Uint()
	p.file.Pages = append(p.file.Pages, record.Page{Total: int(min(total, math.MaxInt32))})
	p.left = 0
	for range items.Elements() {
		p.left++
	}
}

// count adds an entry to the page that is being read, or else to a page of its own.
func (p *parser) count(object jsonin.Object) {
	id, isText := object.Get("id").Text()
	if !isText {
		id = string(object.Get("id"))
	}
	diary, _ := object.Get("diaryId").Text()
	if p.left == 0 {
		p.file.Pages = append(p.file.Pages, record.Page{})
		p.left = 1
	}
	p.left--
	page := &p.file.Pages[len(p.file.Pages)-1]
	if len(page.Items) > 0 && page.List != diary {
		diary = ""
	}
	page.List, page.Items = diary, append(page.Items, id)
}

func (p *parser) add(position int, object jsonin.Object) error {
	if err := p.opts.Room(position); err != nil {
		return err
	}
	isEntry := object.Get("content") != nil || object.Get("contentHash") != nil
	if !isEntry && position == 0 && object.Get("nonce") != nil {
		return record.NotRecords("item 1 is not a diary entry, but one of MoltNet's signing requests")
	}
	if !isEntry {
		return record.At(position, fmt.Errorf("item %d is not a diary entry: it has no content and no contentHash", position+1))
	}
	p.noteUnknown(object, entryFields)
	p.count(object)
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
	skipped := record.Skipped{Header: &e.header, TextHashes: []schema.Hash{e.public.Hash}}
	if e.text != nil {
		skipped.TextHashes = []schema.Hash{sha256.Sum256(e.text.Hashed(moltnet.FormCID)), sha256.Sum256(e.text.Hashed(moltnet.FormJoined))}
		skipped.Edited = !slices.Contains(skipped.TextHashes, e.public.Hash)
	}
	p.file.Skipped = append(p.file.Skipped, skipped)
	flat, nested, err := keyTexts(object)
	for _, text := range []string{flat, nested} {
		if key, err := signing.ParseKey(text); err == nil {
			p.file.Named = append(p.file.Named, key.String())
		}
	}
	return err
}

// readList passes a file's objects to use, taken out of any {items, total} or
// {results, total} wrappers. It passes the wrappers to wrapper, each before its items.
func readList(data []byte, wrapper func(list jsonin.Object, items jsonin.Value), use func(position int, object jsonin.Object) error) error {
	position := 0
	for outer, err := range jsonin.Objects(data) {
		if err != nil {
			return err
		}
		items := outer.Get("items")
		if items == nil {
			items = outer.Get("results")
		}
		switch {
		case items == nil:
			if err := use(position, outer); err != nil {
				return err
			}
			position++
			continue
		case !items.IsArray(), outer.Get("content") != nil, outer.Get("contentHash") != nil, outer.Get("items") != nil && outer.Get("results") != nil:
			return errors.New("it has an object that is neither one entry nor one list of them, so programs could read it differently")
		}
		wrapper(outer, items)
		for item := range items.Elements() {
			object, err := item.Object()
			if err != nil {
				return fmt.Errorf("item %d: %w", position+1, err)
			}
			if err := use(position, object); err != nil {
				return err
			}
			position++
		}
	}
	return nil
}
