package event

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
)

// COSE's header labels and algorithms.
const (
	labelAlgorithm   uint64 = 1
	labelCritical    uint64 = 2
	labelContentType uint64 = 3
	labelKeyID       uint64 = 4

	algEdDSA   = -8
	algEd25519 = -19
)

// CBOR's major types.
const (
	majorBytes = 2
	majorArray = 4
	majorMap   = 5
	majorTag   = 6
)

// maxDepth bounds the stack. It is also the limit on JSON.
const maxDepth = 10_000

var (
	// format1Decoder has the limits under which a leaf of format 1 is audited. They never change.
	format1Decoder = newDecoder(128, 131_072)
	// fullDecoder takes as many items as fit in a message. The library checks that the
	// items are there before it allocates for them, so memory stays in step with the size.
	fullDecoder = newDecoder(maxDepth, record.MaxContent)
)

// newDecoder returns a decoder that takes any encoding, since Cairn's is not the deterministic one, but no repeated key.
func newDecoder(depth, items int) cbor.DecMode {
	decoder, _ := cbor.DecOptions{ // these options are valid
		DupMapKey:         cbor.DupMapKeyEnforcedAPF,
		FieldNameMatching: cbor.FieldNameMatchingCaseSensitive,
		MaxNestedLevels:   depth,
		MaxArrayElements:  items,
		MaxMapPairs:       items,
	}.DecMode()
	return decoder
}

// tooDeep returns a fault if a decoder's error is its limit on nesting, and otherwise nil.
func tooDeep(err error) error {
	if _, ok := errors.AsType[*cbor.MaxNestedLevelError](err); ok {
		return record.Faultf(record.Unusable, "limit", "its CBOR has over %d levels of nesting", maxDepth)
	}
	return nil
}

type headers map[any]cbor.RawMessage

// A message is a COSE_Sign1, taken apart.
type message struct {
	protectedBytes, payload, signature []byte
	protected, unprotected             headers
	decoder                            cbor.DecMode // that it was read with
}

// is reports whether a CBOR item has a major type.
func is(major byte, item []byte) bool { return len(item) > 0 && item[0]>>5 == major }

// isBinary reports whether a file starts with a CBOR array or tag. No text starts with such a byte.
func isBinary(data []byte) bool { return is(majorArray, data) || is(majorTag, data) }

// untagged returns a message without its tag 18, if it has one.
func untagged(data []byte) []byte {
	for _, tag18 := range []string{"\xd2", "\xd8\x12"} {
		if rest, ok := bytes.CutPrefix(data, []byte(tag18)); ok {
			return rest
		}
	}
	return data
}

func badField(problem string) error {
	return record.Faultf(record.Unusable, "bad-field", "%s", problem)
}

// decode takes a COSE_Sign1 apart, and checks its headers.
func decode(decoder cbor.DecMode, data []byte) (*message, error) {
	if len(data) > record.MaxContent {
		return nil, record.Faultf(record.TooLarge, "content-too-large", "a message may have at most %d bytes; log what is large as a blob", record.MaxContent)
	}
	data = untagged(data)
	if !is(majorArray, data) {
		return nil, errors.New("it is not a COSE_Sign1: an array, with tag 18 or none")
	}
	var parts [5]cbor.RawMessage // one more than it may have; the decoder skips any after that
	if err := decoder.Unmarshal(data, &parts); err != nil {
		return nil, fmt.Errorf("it is not one whole COSE_Sign1: %w", err)
	}
	if parts[4] != nil || !is(majorBytes, parts[0]) || !is(majorMap, parts[1]) || !is(majorBytes, parts[2]) || !is(majorBytes, parts[3]) {
		return nil, errors.New("it is not a COSE_Sign1 with its payload attached")
	}
	m := &message{decoder: decoder, protectedBytes: []byte{}, payload: []byte{}}
	if errors.Join(
		decoder.Unmarshal(parts[0], &m.protectedBytes), decoder.Unmarshal(parts[1], &m.unprotected),
		decoder.Unmarshal(parts[2], &m.payload), decoder.Unmarshal(parts[3], &m.signature),
	) != nil || len(m.protectedBytes) > 0 && (!is(majorMap, m.protectedBytes) || decoder.Unmarshal(m.protectedBytes, &m.protected) != nil) {
		return nil, errors.New("its headers are not maps with distinct labels")
	}
	return m, m.checkHeaders()
}

// checkHeaders applies RFC 9052's rules for labels, and requires an Ed25519 algorithm in the protected header.
func (m *message) checkHeaders() error {
	for label := range m.unprotected {
		if m.protected[label] != nil || label == any(labelCritical) {
			return badField("its unprotected header has a label that belongs in the protected one, or is there too")
		}
	}
	if raw := m.protected[labelCritical]; raw != nil {
		var critical []uint64
		unknown := func(label uint64) bool { return label > labelKeyID || m.protected[label] == nil }
		if m.decoder.Unmarshal(raw, &critical) != nil || len(critical) == 0 || slices.ContainsFunc(critical, unknown) {
			return badField("it marks a header as critical that pinlog does not understand")
		}
	}
	if alg := m.algorithm(); alg != algEdDSA && alg != algEd25519 {
		return badField("its protected header does not name the algorithm EdDSA (-8) or Ed25519 (-19)")
	}
	return nil
}

// value returns a header, or the zero value if it is absent or of another type.
func value[T int | string | []byte](h headers, label uint64) (v T) {
	_ = fullDecoder.Unmarshal(h[label], &v)
	return v
}

func (m *message) algorithm() int { return value[int](m.protected, labelAlgorithm) }

func (m *message) keyID() []byte {
	if m.protected[labelKeyID] != nil {
		return value[[]byte](m.protected, labelKeyID)
	}
	return value[[]byte](m.unprotected, labelKeyID)
}

// loose reports whether the message has an unprotected header besides its kid.
func (m *message) loose() bool {
	_, hasKeyID := m.unprotected[labelKeyID]
	return len(m.unprotected) > 1 || len(m.unprotected) == 1 && !hasKeyID
}

// signed returns the bytes that the signature covers, which COSE calls the Sig_structure.
func (m *message) signed(external string) []byte {
	return detcbor.Marshal(&[]any{"Signature1", m.protectedBytes, append([]byte{}, external...), m.payload})
}
