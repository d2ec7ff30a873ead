package ledger_test

import (
	"encoding/json"
	"maps"
	"reflect"
	"testing"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest/forge"
)

func TestAnEntryIsRestoredWithItsPlainestLabels(t *testing.T) {
	type fields = map[string]any
	kind := fixture.Must(kinds.Named("ledger"))
	for _, c := range []struct{ given, want fields }{
		{given: fields{}},
		{given: fields{"domainContent": "a|b <c>"}},
		{given: fields{"metadata": `{"a": "|"}`, "actorRole": "r"}},
		{given: fields{"supplementJson": `{"b":1}`, "domainContent": "x"}},
		{given: fields{"metadata": "{}", "supplementJson": `{"b":1}`, "domainData": fields{"n": 1.5, "s": "<é>"}, "domainContent": "x"}},
		{given: fields{"supplementJson": "{}", "domainContent": `{"z": 1, "a": 2}`}},
		{given: fields{"domainData": fields{"n": "1"}}, want: fields{"supplementJson": `{"n":"1"}`}},
		{given: fields{"metadata": "plain", "domainContent": "x"}, want: fields{"domainContent": "plain|x"}},
		{given: fields{"domainContent": "|"}},
	} {
		entry := fields{"subjectId": "00000000-0000-4000-8000-000000000001", "sequenceNumber": 1.0, "entryType": "EVENT", "occurredAt": "2026-01-02T03:04:05.120Z"}
		want := maps.Clone(entry)
		maps.Copy(entry, c.given)
		if maps.Copy(want, c.want); c.want == nil {
			want = entry
		}
		logged := forge.Parse("ledger", fixture.Must(json.Marshal(entry)))[0]
		line := fixture.Must(kinds.Restore(kind, fixture.Must(kind.Open(logged.Public())), logged.Content())).JSON(true)
		var got fields
		fixture.OK(t, json.Unmarshal(line, &got))
		if delete(got, "digest"); !reflect.DeepEqual(got, want) || forge.Parse("ledger", line)[0].Header().ID != logged.Header().ID {
			t.Errorf("%v came back as %s", c.given, line)
		}
	}
}
