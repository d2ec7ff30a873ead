package jsonin_test

import (
	"math"
	"testing"

	"example.com/pinlog/internal/encoding/jsonin"
)

func TestAWholeNumberIsReadInAnySpelling(t *testing.T) {
	for spelled, want := range map[string]uint64{
		"40": 40, "40.0": 40, "4e1": 40, "4.0E+1": 40, "400e-1": 40, "0.04e3": 40, "0": 0, "-0": 0, "0.0e99999999999": 0,
		"18446744073709551615": math.MaxUint64, "9007199254740993.0": 1<<53 + 1,
	} {
		if got, ok := jsonin.Value(spelled).Uint(); !ok || got != want {
			t.Errorf("%s is read as %d, %t", spelled, got, ok)
		}
	}
	for _, spelled := range []string{"", "null", "true", `"4"`, "[4]", "-4", "4.5", "4e-1", "18446744073709551616", "1e99999999999", "1.0000000000000000001"} {
		if got, ok := jsonin.Value(spelled).Uint(); ok {
			t.Errorf("%s is read as %d", spelled, got)
		}
	}
}
