package jsonin_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/test/fixture"
)

func count(input string) (n int, _ error) {
	for _, err := range jsonin.Objects([]byte(input)) {
		if err != nil {
			return n, err
		}
		n++
	}
	return n, nil
}

func TestObjects(t *testing.T) {
	for input, want := range map[string]int{
		`{}`: 1, `[{},{}]`: 2, "{}\r\n\r\n{}\r\n": 2, "\ufeff[{}] [{}]": 2, `[]`: 0, "{\x00}\x00": 1, "\xfe\xff\x00{\x00}": 1,
	} {
		if got, err := count(input); err != nil || got != want {
			t.Errorf("%q: %d objects, %v", input, got, err)
		}
	}
	for input, want := range map[string]string{
		"": "empty", `{"a":`: "stops short", "{}\n{]": "line 2", "{}\n\n\"caf\xe9\"": "line 3 is not UTF-8",
		"\xff\xfe\"\x00\x00\xd8\"\x00": "UTF-16", "\xff\xfe\x00\x00": "UTF-32", strings.Repeat("[", 20000): "depth",
	} {
		if _, err := count(input); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", input, err, want)
		}
	}
}

func TestNamesAreExactAndDistinct(t *testing.T) {
	object := fixture.Must(jsonin.Value(`{"Seq": 1, "s\u0065q" : 2 , "ſeq": 3}`).Object())
	if got := string(object.Get("seq")); got != "2" {
		t.Errorf("seq is %q", got)
	}
	if _, err := jsonin.Value(`{"seq": 1, "s\u0065q": 2}`).Object(); err == nil {
		t.Error("a repeated name passed")
	}
}

func TestTextKeepsEveryCharacter(t *testing.T) {
	for quoted, want := range map[string]string{
		`"a\"\\\/\b\f\n\r\t"`:  "a\"\\/\b\f\n\r\t",
		`"\ud83d\uDE00\u00e9"`: "😀é",
		`"\ud83d\u0041"`:       "\xed\xa0\xbdA",
		`"\ude00\ud83d"`:       "\xed\xb8\x80\xed\xa0\xbd",
		`"\ufffd"`:             "\ufffd",
	} {
		if got, ok := jsonin.Value(quoted).Text(); !ok || got != want {
			t.Errorf("%s is %q", quoted, got)
		}
	}
}

func TestALargeObjectIsReadAndItsNamesAreDistinct(t *testing.T) {
	withMembers := func(count int, last string) jsonin.Value {
		v := jsonin.Value("{")
		for i := range count {
			v = fmt.Appendf(v, `"%d":0,`, i)
		}
		return fmt.Appendf(v, `%q:1}`, last)
	}
	if object, err := withMembers(5000, "last").Object(); err != nil || string(object.Get("last")) != "1" {
		t.Errorf("the last member is not read (%v)", err)
	}
	for repeated := range 70 {
		if _, err := withMembers(70, strconv.Itoa(repeated)).Object(); err == nil {
			t.Errorf("member %d passed twice", repeated)
		}
	}
	fixture.Slow(t)
	if _, err := withMembers(1<<20, "last").Object(); err == nil || !strings.Contains(err.Error(), "over 1048576 fields") {
		t.Errorf("beyond the limit: %v", err)
	}
}
