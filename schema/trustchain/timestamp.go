package trustchain

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/pinlog/internal/encoding/jsonin"
)

// appendTime writes the one spelling that is signed.
func appendTime(b []byte, t time.Time) []byte {
	t = t.UTC()
	if t.Nanosecond() < 1000 {
		return t.AppendFormat(b, "2006-01-02T15:04:05Z")
	}
	return t.AppendFormat(b, "2006-01-02T15:04:05.000000Z")
}

var (
	isoTime  = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)(?:[Tt_ ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)?(?:[Zz]|([+-](?:[01]\d|2[0-3])):?([0-5]\d))?)?$`)
	unixTime = regexp.MustCompile(`^-?\d+(\.\d+)?([eE][+-]?\d+)?$`)
)

// parseTime reads the spellings that Soul Protocol reads.
func parseTime(v jsonin.Value) (time.Time, bool) {
	s, isString := v.Text()
	if !isString {
		s = string(v)
	}
	t, ok := parseTimeText(s)
	t = t.UTC().Truncate(time.Microsecond)
	return t, ok && t.Year() >= 1 && t.Year() <= 9999
}

func parseTimeText(s string) (time.Time, bool) {
	if len(s) >= 20 && s[13] == ':' && strings.HasSuffix(s, "Z") { // as it is written, without the cost of a regexp
		if t, err := time.Parse(time.RFC3339Nano, s); err == nil {
			return t, true
		}
	}
	if m := isoTime.FindStringSubmatch(s); m != nil {
		t, err := time.Parse(time.RFC3339Nano, fmt.Sprintf("%sT%s%s%s:%s",
			m[1], cmp.Or(m[2], "00:00"), cmp.Or(m[3], ":00"), cmp.Or(m[4], "+00"), cmp.Or(m[5], "00")))
		return t, err == nil
	}
	n, err := strconv.ParseFloat(s, 64)
	if err != nil || !unixTime.MatchString(s) || math.Abs(n) > 3e14 {
		return time.Time{}, false
	}
	micros := 1e6
	if math.Abs(n) > 2e10 { // where pydantic takes the unit to be milliseconds
		micros = 1e3
	}
	whole, fraction := math.Modf(n)
	return time.UnixMicro(int64(whole)*int64(micros) + int64(math.Round(fraction*micros))), true
}
