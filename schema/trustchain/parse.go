package trustchain

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
)

// The fields of a chain.json, and of an entry. An entry's "summary" is not among them, since it is not signed.
var (
	chainFields = []string{"did", "entries"}
	entryFields = []string{"seq", "timestamp", "actor_did", "action", "payload_hash", "prev_hash", "signature", "algorithm", "public_key", chainField, payloadField}
)

// chainField is pinlog's own, and names the chain of a delegated entry that stands outside a chain.json.
const chainField = "chain_did"

func (format) Claims(has func(string) bool) bool {
	return has("entries") || has("actor_did") || has("prev_hash")
}

// Parse reads one chain.json, or bare entries of any number of chains. It takes no
// mixture, of which Soul Protocol would read other entries or none.
func (f format) Parse(data []byte, opts record.Options) (*record.File, error) {
	file := &record.File{}
	isChain := false
	for object, err := range jsonin.Objects(data) {
		switch {
		case err != nil:
			return nil, record.At(-1, err)
		case isChain, object.Get("entries") != nil && (len(file.Records) > 0 || object.Get("seq") != nil):
			return nil, record.At(-1, errors.New("it mixes a chain.json with other entries or chains; give them one at a time"))
		case object.Get("entries") != nil:
			isChain, err = true, addChain(file, object, opts)
		default:
			err = addEntry(file, object, "", opts)
		}
		if err != nil {
			return nil, err
		}
	}
	f.Assemble(file)
	return file, nil
}

func addChain(file *record.File, chain jsonin.Object, opts record.Options) error {
	if !chain.Get("entries").IsArray() {
		return record.At(-1, errors.New(`"entries" is not an array`))
	}
	file.NoteUnknown(chain, chainFields)
	did, ok := chain.Get("did").Text()
	if !ok && !chain.Get("did").Null() {
		return record.At(-1, errors.New(`"did" is not a string`))
	}
	if did != "" {
		file.Named = []string{did}
	}
	for v := range chain.Get("entries").Elements() {
		object, err := v.Object()
		if err != nil {
			return record.At(len(file.Records), fmt.Errorf("entry %d in the file: %w", len(file.Records)+1, err))
		}
		if err := addEntry(file, object, did, opts); err != nil {
			return err
		}
	}
	if did == "" {
		nameByKey(file.Records)
	}
	return nil
}

// nameByKey names a chain.json that has no DID by its first key, if an entry shows that the soul has none either.
func nameByKey(records []record.Record) {
	if !slices.ContainsFunc(records, func(r record.Record) bool { return r.(*entry).actor == "" }) {
		return
	}
	did := records[0].Header().Key.DID()
	for _, r := range records {
		if e := r.(*entry); !e.stated {
			e.place(did)
			e.stated = true
		}
	}
}

// addEntry adds an entry to the chain with a DID, which is empty if the entry stands outside a chain.json.
func addEntry(file *record.File, object jsonin.Object, did string, opts record.Options) error {
	position := len(file.Records)
	if err := opts.Room(position); err != nil {
		return err
	}
	if position == 0 {
		if err := lookAlike(object); err != nil {
			return record.At(-1, err)
		}
	}
	f, err := readFields(object)
	if err == nil {
		did, err = statedChain(object, did)
	}
	payload, payloadErr := readPayload(object)
	err = cmp.Or(err, payloadErr)
	if err != nil {
		return record.At(position, record.Faultf(record.Unusable, "bad-field", "entry %d in the file: %v", position+1, err))
	}
	file.NoteUnknown(object, entryFields)
	signature, _ := object.Get("signature").Text()
	e := newEntry(f, public{Signed: f.encode(), Signature: decodeBase64(signature), Chain: did})
	e.unsigned = signature == ""
	e.timestamp = object.Get("timestamp")
	e.stated = did != ""
	e.payload = payload
	file.Records = append(file.Records, e)
	return nil
}

// statedChain returns the DID of the chain that an entry is said to belong to, by its chain.json or by itself, or "".
func statedChain(entry jsonin.Object, outer string) (string, error) {
	value := entry.Get(chainField)
	own, ok := value.Text()
	switch {
	case value.Null():
		return outer, nil
	case !ok || own == "":
		return "", errors.New(chainField + " is not a DID")
	case outer != "" && own != outer:
		return "", errors.New(chainField + " is not the did of its chain.json")
	}
	return own, nil
}

// lookAlike names the formats that users take for a chain, lest they be called tampered.
func lookAlike(first jsonin.Object) error {
	previous, _ := first.Get("prev_hash").Text()
	key, _ := first.Get("public_key").Text()
	switch {
	case previous == "genesis" || strings.HasPrefix(key, "-----BEGIN"):
		return errors.New("this is pi-soul-engine's chain.json, not Soul Protocol's; pinlog cannot read it")
	case first.Get("signature") != nil || first.Get("prev_hash") != nil:
		return nil
	case first.Get("payload_hash") != nil:
		return errors.New("these are `soul audit` rows, which have no links or signatures; give the soul itself")
	}
	return errors.New("this is not a trust chain: its first entry has no prev_hash and no signature")
}

func readFields(object jsonin.Object) (fields, error) {
	f := fields{algorithm: "ed25519"}
	for _, field := range []struct {
		name  string
		value *string
	}{
		{"action", &f.action}, {"actor_did", &f.did}, {"algorithm", &f.algorithm},
		{"payload_hash", &f.payloadHash}, {"prev_hash", &f.prevHash}, {"public_key", &f.publicKey},
	} {
		v := object.Get(field.name)
		if s, ok := v.Text(); ok {
			*field.value = s
		} else if v != nil || field.name != "algorithm" {
			return f, fmt.Errorf("%s is missing or not a string", field.name)
		}
	}
	var ok bool
	f.seq, ok = parseSeq(object.Get("seq"))
	if !ok {
		return f, errors.New("seq is missing or not a whole number from 0 to 2^53-1")
	}
	f.time, ok = parseTime(object.Get("timestamp"))
	if !ok {
		return f, errors.New("timestamp is missing or not a date and time")
	}
	return f, nil
}

// seqBits is as many as every JSON reader keeps exact.
const seqBits = 53

// parseSeq also takes "3", 3.0 and true, as Soul Protocol does.
func parseSeq(v jsonin.Value) (uint64, bool) {
	s, isString := v.Text()
	switch {
	case string(v) == "true":
		return 1, true
	case string(v) == "false":
		return 0, true
	case !isString:
		seq, ok := v.Uint()
		return seq, ok && seq < 1<<seqBits
	}
	whole, fraction, _ := strings.Cut(s, ".")
	seq, err := strconv.ParseUint(whole, 10, seqBits)
	return seq, err == nil && strings.Trim(fraction, "0") == ""
}
