package jsonin

import (
	"strconv"
	"strings"
)

// maxUintDigits is the length of the largest uint64 in decimal.
const maxUintDigits = 20

// Uint returns a JSON number that is whole and not negative, however it is spelled: 40, 40.0 and 4e1 are
// one value. It reports false for any other value, and never rounds.
func (v Value) Uint() (uint64, bool) {
	spelled, negative := strings.CutPrefix(strings.ToLower(string(v)), "-")
	if spelled == "" || spelled[0] < '0' || spelled[0] > '9' {
		return 0, false
	}
	mantissa, exponent, scaled := strings.Cut(spelled, "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits := strings.TrimRight(whole+fraction, "0")
	zeros := len(whole) - len(digits) // to be added after the digits
	digits = strings.TrimLeft(digits, "0")
	if digits == "" {
		return 0, true
	}
	if scaled {
		power, err := strconv.ParseInt(exponent, 10, 32)
		if err != nil {
			return 0, false
		}
		zeros += int(power)
	}
	if negative || zeros < 0 || zeros > maxUintDigits {
		return 0, false
	}
	n, err := strconv.ParseUint(digits+strings.Repeat("0", zeros), 10, 64)
	return n, err == nil
}
