package verifier_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

type object = map[string]any

func decode[T any](text []byte) (v T) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	fixture.Must(0, decoder.Decode(&v))
	return v
}

func encode(v any) []byte { return fixture.Must(json.Marshal(v)) }

func objectsOf(lines [][]byte) (objects []object) {
	for _, line := range lines {
		objects = append(objects, decode[object](line))
	}
	return objects
}

func with(o object, fields object) object {
	changed := maps.Clone(o)
	maps.Copy(changed, fields)
	return changed
}

// shownFields has, for each kind, the fields whose text a reader takes for the author's, and the one that holds the signature.
var shownFields = map[string]struct {
	text      []string
	signature string
}{
	"trust-chain": {[]string{"action", "payload_hash", "timestamp", "actor_did", "summary"}, "signature"},
	"diary":       {[]string{"content", "title", "entryType", "Content", "supersededBy"}, "contentSignature"},
	"event":       {[]string{"cose", "note"}, "cose"},
	"reference":   {[]string{"context", "created_at", "canonical_object_id", "time_horizon"}, "signature"},
	"ledger":      {[]string{"domainContent", "actorRole", "occurredAt", "actorId", "outcome"}, "agentSignature"},
}

// A mutator changes an export, of which it is given a copy. Every one changes what a reader would see.
type mutator func(a *author, records []object, others [][]object) any

func (a *author) edit(o object) object {
	names := shownFields[a.history.Kind].text
	name := names[a.IntN(len(names))]
	text, _ := o[name].(string)
	if name == "cose" {
		raw := fixture.Must(base64.StdEncoding.DecodeString(text))
		return with(o, object{name: bytes.Replace(raw, []byte("text "), []byte("test "), 1)})
	}
	if digit := strings.LastIndexAny(text, "12345678"); digit >= 0 && a.IntN(2) == 0 {
		return with(o, object{name: text[:digit] + "9" + text[digit+1:]})
	}
	return with(o, object{name: text + "edited"})
}

func (a *author) unsign(o object) object {
	return with(o, object{shownFields[a.history.Kind].signature: nil, "agentPublicKey": nil})
}

// wrap puts records into the list that some source system reads.
func (a *author) wrap(records []object) object {
	return object{[]string{"items", "results", "entries"}[a.IntN(3)]: records}
}

var mutators = map[string]mutator{
	"drop one": func(a *author, records []object, _ [][]object) any {
		i := a.IntN(len(records))
		return slices.Delete(records, i, i+1)
	},
	"cut the end": func(a *author, records []object, _ [][]object) any { return records[:1+a.IntN(len(records)-1)] },
	"edit one": func(a *author, records []object, _ [][]object) any {
		i := a.IntN(len(records))
		records[i] = a.edit(records[i])
		return records
	},
	"duplicate one": func(a *author, records []object, _ [][]object) any {
		return slices.Insert(records, a.IntN(len(records)), records[a.IntN(len(records))])
	},
	"duplicate one under another id": func(a *author, records []object, _ [][]object) any {
		return append(records, with(records[a.IntN(len(records))], object{"id": "00000000-0000-4000-8000-999999999999"}))
	},
	// The other kinds' records have no order but the one that they state, so there two trade what they state.
	"reorder two": func(a *author, records []object, _ [][]object) any {
		i := a.IntN(len(records) - 1)
		name := map[string]string{"diary": "content", "reference": "context", "ledger": "occurredAt"}[a.history.Kind]
		records[i], records[i+1] = records[i+1], records[i]
		if name != "" {
			records[i][name], records[i+1][name] = records[i+1][name], records[i][name]
		} else if a.history.Kind == "event" {
			records[i] = a.edit(records[i])
		}
		return records
	},
	"unsign one": func(a *author, records []object, _ [][]object) any {
		i := a.IntN(len(records))
		records[i] = a.unsign(records[i])
		return records
	},
	"unsign and edit the later ones": func(a *author, records []object, _ [][]object) any {
		for i := 1 + a.IntN(len(records)-1); i < len(records); i++ {
			records[i] = a.unsign(a.edit(records[i]))
		}
		return records
	},
	"leave a stub, and add an unsigned twin": func(a *author, records []object, _ [][]object) any {
		i := a.IntN(len(records))
		twin := a.unsign(a.edit(records[i]))
		records[i] = with(records[i], object{"content": nil, "title": nil, "tags": nil})
		return append(records, twin)
	},
	"wrap a cut copy beside another history": func(a *author, records []object, others [][]object) any {
		decoy := others[a.IntN(len(others))]
		outer := a.wrap(records[:1])
		if len(decoy) > 0 && a.IntN(2) == 0 {
			return with(outer, decoy[0])
		}
		for name, list := range a.wrap(decoy) {
			if outer[name] == nil {
				outer[name] = list
			}
		}
		return outer
	},
	"wrap an edited copy beside the true one": func(a *author, records []object, _ [][]object) any {
		edited := a.wrap([]object{a.edit(records[0])})
		switch a.history.Kind {
		case "trust-chain":
			return with(object{"entries": records}, edited)
		case "diary":
			return with(object{"items": records}, edited)
		}
		records[0] = with(records[0], edited)
		return records
	},
	"merge a part of another history": func(a *author, records []object, others [][]object) any {
		return append(records, others[a.IntN(len(others))][0])
	},
	"swap in a stranger's history of the same name": func(_ *author, _ []object, others [][]object) any { return others[len(others)-1] },
}

// mutateJSON changes one value somewhere in a tree of JSON. If onlyOmit is set, it does nothing but leave one out.
func mutateJSON(r *rand.Rand, value any, onlyOmit bool) any {
	action := r.IntN(3)
	if onlyOmit {
		action = 0
	}
	switch v := value.(type) {
	case object:
		names := slices.Sorted(maps.Keys(v))
		if len(names) == 0 {
			return v
		}
		name := names[r.IntN(len(names))]
		if v["histories"] != nil && r.IntN(4) > 0 { // most of what can go wrong is there
			name = "histories"
		}
		if isLeaf(v[name]) && action == 0 || name != "histories" && r.IntN(4) == 0 {
			delete(v, name)
		} else {
			v[name] = mutateJSON(r, v[name], onlyOmit)
		}
	case []any:
		if len(v) == 0 {
			return v
		}
		i, j := r.IntN(len(v)), r.IntN(len(v))
		switch {
		case !isLeaf(v[i]) && r.IntN(2) == 0:
			v[i] = mutateJSON(r, v[i], onlyOmit)
		case action == 0:
			return slices.Delete(v, i, i+1)
		case action == 1:
			return slices.Insert(v, j, v[i])
		default:
			v[i], v[j] = v[j], mutateJSON(r, v[i], onlyOmit)
		}
	case string:
		i := r.IntN(len(v))
		return v[:i] + "A" + v[i+1:]
	case json.Number:
		return r.IntN(300)
	}
	return value
}

func isLeaf(value any) bool {
	switch value.(type) {
	case object, []any:
		return false
	}
	return true
}

// mutateProof changes a proof once or twice, or adds another proof's histories to it.
func mutateProof(r *rand.Rand, proof, other []byte, onlyOmit bool) []byte {
	p := decode[object](proof)
	if !onlyOmit && r.IntN(4) == 0 {
		p["histories"] = append(p["histories"].([]any), decode[object](other)["histories"].([]any)...)
	}
	for range 1 + r.IntN(2) {
		mutateJSON(r, p, onlyOmit)
	}
	return encode(p)
}

// neighbours returns the exports of other logged histories. The last is a stranger's, of another kind and with the author's own name.
func (a *author) neighbours() (exports [][]object) {
	for _, kind := range historyKinds {
		other := a.newAuthor(kind)
		other.write()
		other.write()
		exports = append(exports, objectsOf(other.lines))
	}
	stranger := a.newAuthor("trust-chain")
	stranger.chain = sample.NewChain(a.history.Subject, nil, logtest.Epoch)
	if a.history.Kind == "trust-chain" {
		stranger = a.newAuthor("reference")
		stranger.history.Subject = a.history.Subject
	}
	stranger.write()
	stranger.write()
	return append(exports, objectsOf(stranger.lines))
}

func TestNoMutantIsValid(t *testing.T) {
	fixture.Slow(t)
	for seed := range *seedCount {
		for _, kind := range historyKinds {
			t.Run(fmt.Sprint(kind, "/", seed), func(t *testing.T) {
				a := newTown(t, seed*10+uint64(len(kind))).newAuthor(kind)
				others := a.neighbours()
				a.write()
				a.rotate()
				for range 5 {
					a.undergo(calmEvents)
				}
				a.write()
				v, proof := a.log.Verifier(verifier.Options{Strict: true}), a.prove(a.export())
				decoyProof := a.prove(encode(others[slices.Index(historyKinds, kind)]))
				for _, opts := range a.ways(proof) {
					logtest.Expect(t, v.Chain(t.Context(), data(encode(objectsOf(a.lines))), opts), verifier.Valid)
				}
				for _, name := range slices.Sorted(maps.Keys(mutators)) {
					for range 4 {
						mutant := encode(mutators[name](a, objectsOf(a.lines), others))
						ways := a.ways(proof)
						ways["a changed proof"] = verifier.ChainOptions{Identity: a.history.Subject, Proof: new(data(mutateProof(a.Rand, proof, decoyProof, false)))}
						if strings.HasPrefix(name, "wrap") {
							ways["a head proof, with no identity demanded"] = verifier.ChainOptions{}
						}
						for way, opts := range ways {
							if v.Chain(t.Context(), data(mutant), opts).Valid {
								t.Fatalf("%s: by %s, this is valid:\n%s", name, way, mutant)
							}
						}
					}
				}
			})
		}
	}
}

func TestAProofWithPartsLeftOutAgreesWithAScanOrSaysNothing(t *testing.T) {
	fixture.Slow(t)
	for seed := range *seedCount {
		for _, kind := range historyKinds {
			t.Run(fmt.Sprint(kind, "/", seed), func(t *testing.T) {
				w := newTown(t, seed*10+uint64(len(kind)))
				a, colleague := w.newAuthor(kind), w.newAuthor(kind)
				if seed%2 == 1 {
					a.evictSquatter()
				}
				a.write()
				colleague.write()
				for range 6 {
					a.undergo(allEvents)
				}
				a.rotate()
				a.write()
				records := objectsOf(a.lines)
				inputs := [][]object{records, records[:len(records)-1], records[1:], records[:1]}
				if kind == "diary" { // the author is named only by an unsigned entry under a later key
					inputs = append(inputs, append(objectsOf(colleague.lines), a.unsign(records[len(records)-1])))
				}
				a.passSeal()
				v := a.log.Verifier(verifier.Options{})
				if field := map[string]string{"diary": "signingNonce", "reference": "public_key"}[kind]; field != "" {
					listing := objectsOf(a.lines)
					for _, record := range listing {
						delete(record, field)
					}
					whole, _ := verdicts(t, v, data(encode(records)))
					expectBoth(t, v, data(encode(listing)), whole.Status)
					inputs = append(inputs, listing, listing[1:])
				}
				for i, input := range inputs {
					in, proof := data(encode(input)), a.prove(encode(input))
					byProof, byScan := verdicts(t, v, in)
					want := byScan.Status.ExitCode()
					if byProof.Status.ExitCode() != want {
						t.Fatalf("after %q, input %d is %s by a head proof (%s), and %s by a scan (%s)", a.story, i, byProof.Status, byProof.Reason, byScan.Status, byScan.Reason)
					}
					for _, shortened := range omissions(a.Rand, proof) {
						r := v.Chain(t.Context(), in, verifier.ChainOptions{Proof: new(data(shortened))})
						if got := r.Status.ExitCode(); got != want && got != 2 {
							t.Fatalf("after %q, input %d is %s by a scan (%s), and %s (%s) by this proof:\n%s", a.story, i, byScan.Status, byScan.Reason, r.Status, r.Reason, shortened)
						}
					}
				}
			})
		}
	}
}

// omissions returns a proof without each of its histories, without each list in them, and without some parts chosen at random.
func omissions(r *rand.Rand, proof []byte) (shortened [][]byte) {
	for i, history := range decode[object](proof)["histories"].([]any) {
		p := decode[object](proof)
		p["histories"] = slices.Delete(p["histories"].([]any), i, i+1)
		shortened = append(shortened, encode(p))
		for _, name := range []string{"leaves", "cuts", "statements", "ids", "public"} {
			if history.(object)[name] != nil {
				p := decode[object](proof)
				delete(p["histories"].([]any)[i].(object), name)
				shortened = append(shortened, encode(p))
			}
		}
	}
	for range 12 {
		shortened = append(shortened, mutateProof(r, proof, nil, true))
	}
	return shortened
}
