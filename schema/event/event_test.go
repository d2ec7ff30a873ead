package event_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema/event"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

const cairnEvent = "application/cairn-event+cbor"

var (
	key    = sample.Key("a")
	public = []byte(key[ed25519.SeedSize:])
	kind   = fixture.Must(kinds.Named(event.Name))
)

func read(data []byte) (*input.Parsed, error) { return input.ReadChecked(input.Source{Data: data}) }

// expectMessages fails the test unless a file holds exactly these messages, well signed.
func expectMessages(t *testing.T, name string, data []byte, want ...[]byte) {
	t.Helper()
	in, err := read(data)
	if err != nil {
		t.Errorf("%s: %v", name, err)
		return
	}
	if !slices.EqualFunc(in.Records, want, func(r record.Record, message []byte) bool { return bytes.Equal(r.Content(), message) }) {
		t.Errorf("%s: its %d records are not the %d messages", name, len(in.Records), len(want))
	}
}

// wrap breaks text into lines, and ends the last.
func wrap(text string, width int) string {
	var lines strings.Builder
	for line := range slices.Chunk([]byte(text), width) {
		lines.WriteString(string(line) + "\n")
	}
	return lines.String()
}

func inBase64(message []byte) string { return wrap(base64.StdEncoding.EncodeToString(message), 76) }

// The files are the output of psql 15, in each of its formats, for a table of these three events.
func TestWhatPsqlPrintsIsRead(t *testing.T) {
	var want [][]byte
	for _, name := range []string{"event", "overlay", "attachment"} {
		want = append(want, fixture.Read(t, "event/valid-cairn-"+name+".cose"))
	}
	files := fixture.Must(filepath.Glob("testdata/psql/*.txt"))
	if len(files) != 13 {
		t.Fatalf("there are %d files", len(files))
	}
	for _, file := range files {
		data := fixture.Must(os.ReadFile(file))
		expectMessages(t, file, data, want...)
		windows := bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n"))
		expectMessages(t, file+" with CRLF and a mark", append([]byte("\ufeff"), windows...), want...)
		utf16 := []byte("\xff\xfe")
		for _, c := range windows {
			utf16 = append(utf16, c, 0)
		}
		expectMessages(t, file+" in UTF-16", utf16, want...)
	}
}

// Some of these lengths fill the last line of base64, so that nothing but the CBOR shows where a message ends.
func TestMessagesOfEveryLengthAreToldApart(t *testing.T) {
	var want [][]byte
	forms := map[string]string{}
	for n := range 60 {
		message := sample.Event(key, 1, strings.Repeat("x", 30+n))
		if n%2 == 0 {
			message = append([]byte{0xd2}, sample.Event(key, 1, strings.Repeat("x", 29+n))...)
		}
		want = append(want, message)
		forms["base64 in lines"] += inBase64(message)
		forms["base64"] += base64.StdEncoding.EncodeToString(message) + "\n"
		forms["hexadecimal"] += fmt.Sprintf("%x\n\n", message)
		forms["capitals"] += fmt.Sprintf("%X\n", message)
		forms["xxd -p"] += wrap(hex.EncodeToString(message), 60)
	}
	for name, data := range forms {
		expectMessages(t, name, []byte(data), want...)
	}
}

func TestEveryOuterEncodingIsRecognisedInText(t *testing.T) {
	items := sample.Event(key, 1, "one")[1:]
	for _, start := range []string{"84", "9804", "990004", "9a00000004", "9b0000000000000004", "9f", "d284", "d29804", "d81284"} {
		message := append(fixture.Must(hex.DecodeString(start)), items...)
		if start == "9f" {
			message = append(message, 0xff)
		}
		expectMessages(t, start, hex.AppendEncode(nil, message), message)
		expectMessages(t, start, []byte(inBase64(message)), message)
	}
}

func TestDamagedTextIsAnErrorAndNotTampering(t *testing.T) {
	first, second := sample.Event(key, 1, "one"), sample.Event(key, 2, "two")
	one, two := hex.EncodeToString(first), hex.EncodeToString(second)
	for _, c := range []struct{ data, want string }{
		{one[:len(one)-2], "line 1: it is not one whole"},
		{one[:len(one)-1], "line 1 is not whole bytes in hexadecimal"},
		{one[:len(one)-8] + "\n" + two, "line 1: it does not end where a line does"},
		{one + two, "line 1: it does not end where a line does"},
		{one + "\n\n" + two[:100], "line 3: it is not one whole"},
		{one + "\n00\n", "line 2: it is not a COSE_Sign1"},
		{one + "\n" + inBase64(second), "line 2 is not whole bytes in hexadecimal"},
		{inBase64(first) + `{"cose":""}`, "is not whole bytes in base64"},
		{one + "|note.added\n", "must hold only messages"},
		{"signed_bytes\n" + one + "\n(2 rows)\n", "psql counted 2 rows, but the file holds 1 message"},
		{one + "\n(1 row)\n" + two, "line 3 follows psql's count"},
		{one + "\nsigned_bytes\n" + two, "line 2 is not whole bytes"},
		{`{"cose":"` + one + two + `"}`, "not one whole"},
		{`{"cose":"` + one + `zz"}`, "cose is neither"},
		{"hello, this line is long enough to be a message", "not JSON"},
	} {
		_, err := input.Read(input.Source{Data: []byte(c.data)})
		if err == nil || !strings.Contains(err.Error(), c.want) || record.At(0, err).Class == record.Invalid {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if _, err := kind.Parse([]byte(one+"\n"+two), record.Options{MaxRecords: 1}); err == nil || record.At(0, err).Code != "too-many-records" {
		t.Errorf("beyond the limit on records: %v", err)
	}
}

func TestAMessageHasExactlyFourItems(t *testing.T) {
	items := sample.Event(key, 1, "one")[1:]
	for _, more := range []string{"\xf6", "\xf7", "\x40", "\xf6\xf6"} {
		if _, err := read(slices.Concat([]byte{0x84 + byte(len(more))}, items, []byte(more))); err == nil {
			t.Errorf("it is accepted with %x after the signature", more)
		}
	}
}

func TestAJSONLineMayBeRespelled(t *testing.T) {
	message := sample.COSE(key, map[int]any{1: -8}, map[int]any{}, "", []byte("\xff\xff\xff\xff\xff\xff"))
	escaped := strings.NewReplacer("/", `\/`, "h", `\u0068`).Replace(base64.StdEncoding.EncodeToString(message))
	for _, spelledKey := range []string{hex.EncodeToString(public), base64.StdEncoding.EncodeToString(public)} {
		expectMessages(t, spelledKey, fmt.Appendf(nil, `{ "key": %q, "c\u006fse": "%s" }`, spelledKey, escaped), message)
	}
}

func TestABadSignatureNamesItsLikelyCause(t *testing.T) {
	var parts []cbor.RawMessage
	var payload []byte
	fixture.OK(t, cbor.Unmarshal(sample.Event(key, 1, "one"), &parts))
	fixture.OK(t, cbor.Unmarshal(parts[2], &payload))
	sign := func(contentType, external string) []byte {
		return sample.COSE(key, map[int]any{1: -8, 3: contentType, 4: public}, map[int]any{}, external, payload)
	}
	plain := sign("text/plain", "")
	unsigned := plain[:len(plain)-ed25519.SignatureSize]
	for want, data := range map[string][]byte{
		"without external data, but Cairn requires the content type, " + cairnEvent: sign(cairnEvent, ""),
		"with application/cairn-attestation+cbor as external data":                  sign(cairnEvent, "application/cairn-attestation+cbor"),
		"with " + cairnEvent + " as external data":                                  sign("text/plain", cairnEvent),
		"only Cairn's content types":                                                sign("text/plain", "text/plain"),
		"over the payload alone":                                                    slices.Concat(unsigned, ed25519.Sign(key, payload)),
		"by the key in the message's kid":                                           fmt.Appendf(nil, `{"cose":"%x","key":"%x"}`, plain, []byte(sample.Key("b")[ed25519.SeedSize:])),
	} {
		_, err := read(data)
		if err == nil || !strings.Contains(err.Error(), want) || record.At(0, err).Code != "bad-signature" {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	_, err := read(fixture.Read(t, "event/invalid-payload-changed.cose"))
	if err == nil || !strings.HasSuffix(err.Error(), "the signature does not match") {
		t.Errorf("an edited message is excused: %v", err)
	}
}

// withPayload returns a Cairn event whose payload field is any CBOR item.
func withPayload(t *testing.T, item []byte) []byte {
	t.Helper()
	var parts []cbor.RawMessage
	var body []byte
	fixture.OK(t, cbor.Unmarshal(sample.Event(key, 1, "one"), &parts))
	fixture.OK(t, cbor.Unmarshal(parts[2], &body))
	body = bytes.Replace(body, []byte("\xa1\x64text\x63one"), item, 1)
	return sample.COSE(key, map[int]any{1: -8, 3: cairnEvent, 4: public}, map[int]any{}, cairnEvent, body)
}

func array(items int) []byte {
	zeros := make([]int, items)
	return detcbor.Marshal(&zeros)
}

func pairs(count int) []byte {
	m := map[int]int{}
	for i := range count {
		m[i] = 0
	}
	return detcbor.Marshal(&m)
}

func nested(levels int) []byte { return append(bytes.Repeat([]byte{0x81}, levels), 0) }

// The limits of format 1 are 128 levels, of which the event's own map is one, and 131,072 items.
func TestOnlyAMessageBeyondTheFirstLimitsNeedsFormat2(t *testing.T) {
	unprotected := func(item []byte) []byte {
		return sample.COSE(key, map[int]any{1: -8, 4: public}, map[int]any{99: cbor.RawMessage(item)}, "", []byte("text"))
	}
	for name, c := range map[string]struct {
		message []byte
		want    bool
	}{
		"a small event":    {sample.Event(key, 1, "one"), false},
		"128 levels":       {withPayload(t, nested(127)), false},
		"129 levels":       {withPayload(t, nested(128)), true},
		"10,000 levels":    {withPayload(t, nested(9_999)), true},
		"131,072 elements": {withPayload(t, array(131_072)), false},
		"131,073 elements": {withPayload(t, array(131_073)), true},
		"131,072 pairs":    {withPayload(t, pairs(131_072)), false},
		"131,073 pairs":    {withPayload(t, pairs(131_073)), true},
		"a large header":   {unprotected(array(131_073)), true},
		"a plain payload":  {sample.COSE(key, map[int]any{1: -8, 4: public}, map[int]any{}, "", nested(20_000)), false},
	} {
		in, err := input.Read(input.Source{Data: c.message})
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		opened := fixture.Must(kind.Open(in.Records[0].Public()))
		reopened := fixture.Must(kind.Format.(record.Reopener).Reopen(opened, c.message))
		for _, r := range []record.Record{in.Records[0], opened, reopened} {
			if got := r.Header().BeyondFormat1 != ""; got != c.want {
				t.Errorf("%s: that it needs format 2 is %v", name, got)
			}
		}
	}
	if _, err := read(withPayload(t, nested(10_000))); err == nil || !strings.Contains(err.Error(), "over 10000 levels") {
		t.Errorf("beyond the limit on nesting: %v", err)
	}
	if _, err := read(withPayload(t, []byte("\x9a\x00\x70\x00\x00"))); err == nil {
		t.Error("an array that declares more items than it has is accepted")
	}
}

func TestAMessageOfTheLargestSizeIsLoggedInEveryForm(t *testing.T) {
	fixture.Slow(t)
	const some = 100_000
	overhead := len(sample.Event(key, 1, strings.Repeat("x", some))) - some
	largest := func(n int) []byte { return sample.Event(key, n, strings.Repeat("x", record.MaxContent-overhead)) }
	log := logtest.Start(t)
	log.Post(event.Name, fmt.Appendf(nil, `\x%x`, largest(1))).Expect(t, 200)
	log.Post(event.Name, fmt.Appendf(nil, `{"cose":%q}`, inBase64(largest(2)))).Expect(t, 200)
	if result := log.Submit([]byte(inBase64(largest(3)) + inBase64(largest(4)) + inBase64(largest(5)))); result.Logged != 3 {
		t.Errorf("%d were logged", result.Logged)
	}
	tooLarge := sample.Event(key, 6, strings.Repeat("x", record.MaxContent-overhead+1))
	log.Post(event.Name, hex.AppendEncode(nil, tooLarge)).Expect(t, 413, "content-too-large")
}
