package ledger

import (
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A number's spelling is hashed, and its value does not tell which that was. Jackson writes ten and a half as
// 10.5 if it is a double, and as 10.50 if it is a BigDecimal with two places. A JSON tool on the way may
// then change 10.50 to 10.5, or 1.0 to 1. So the spellings of one value are tried in turn.

// How many spellings of one entry's numbers are tried. The second is for an entry without a digest, where each costs
// the check of a signature. Together, those of one entry have at most maxSpelledBytes.
const (
	maxHashedSpellings = 20_000
	maxSignedSpellings = 200
	maxSpelledBytes    = 64 << 20
)

// A style spells a number, and returns the text as it is where it does not apply.
type style func(text string) string

// styles are the likeliest first.
var styles = []style{integerOrDouble, asItIs, double, withPlaces(2), fractionWithPlaces(2), withPlaces(0), withPlaces(3), withPlaces(4), withPlaces(6)}

// spellings yields the text in at most limit spellings. The first ones have all numbers in one style.
// The later ones differ from the first in one number, then in two, and so on.
func (d domainData) spellings(limit int) iter.Seq[string] {
	return func(yield func(string) bool) {
		tried, spent := 0, 0
		try := func(numbers []string) bool {
			text := d.with(numbers)
			tried++
			spent += len(text)
			return yield(text) && d.hasNumbers() && tried < limit && spent < maxSpelledBytes
		}
		choices := make([][]string, len(d.numbers)) // the distinct spellings of each number
		for _, spell := range styles {
			numbers := make([]string, len(d.numbers))
			for i, text := range d.numbers {
				numbers[i] = spell(text)
				if !slices.Contains(choices[i], numbers[i]) {
					choices[i] = append(choices[i], numbers[i])
				}
			}
			if !try(numbers) {
				return
			}
		}
		numbers := make([]string, len(choices))
		var open []int
		for i, distinct := range choices {
			numbers[i] = distinct[0]
			if len(distinct) > 1 {
				open = append(open, i)
			}
		}
		for changes := 1; changes <= len(open); changes++ {
			if !vary(numbers, choices, open, changes, try) {
				return
			}
		}
	}
}

// vary calls try with each way of giving that many of the open numbers another of their choices, until
// it returns false. It reports whether it got to the end, and then leaves numbers as they were.
func vary(numbers []string, choices [][]string, open []int, changes int, try func([]string) bool) bool {
	if changes == 0 {
		return try(numbers)
	}
	for at, i := range open[:len(open)-changes+1] {
		for _, spelling := range choices[i][1:] {
			numbers[i] = spelling
			if !vary(numbers, choices, open[at+1:], changes-1, try) {
				return false
			}
		}
		numbers[i] = choices[i][0]
	}
	return true
}

func asItIs(text string) string { return text }

func isInteger(text string) bool { return !strings.ContainsAny(text, ".eE") }

func integerOrDouble(text string) string {
	switch {
	case text == "-0":
		return "0"
	case isInteger(text):
		return text
	}
	return double(text)
}

// double spells a number as Java's Double.toString does. It leaves an integer that is not a double's shortest spelling.
func double(text string) string {
	x, err := strconv.ParseFloat(text, 64)
	digits, suffix := strconv.FormatFloat(x, 'f', -1, 64), ""
	if err != nil || isInteger(text) && digits != text {
		return text
	}
	if size := math.Abs(x); size != 0 && (size < 1e-3 || size >= 1e7) {
		digits, suffix, _ = strings.Cut(strconv.FormatFloat(x, 'E', -1, 64), "E")
		exponent, _ := strconv.Atoi(suffix)
		suffix = "E" + strconv.Itoa(exponent)
	}
	if !strings.Contains(digits, ".") {
		digits += ".0"
	}
	return digits + suffix
}

// withPlaces is the style of a BigDecimal with that many decimal places. It never rounds.
func withPlaces(places int) style {
	return func(text string) string {
		plain := text
		if strings.ContainsAny(text, "eE") {
			x, _ := strconv.ParseFloat(text, 64) // readNode has checked it
			plain = strconv.FormatFloat(x, 'f', -1, 64)
		}
		whole, fraction, _ := strings.Cut(plain, ".")
		fraction = strings.TrimRight(fraction, "0")
		fraction += strings.Repeat("0", max(0, places-len(fraction)))
		return strings.TrimSuffix(whole+"."+fraction, ".")
	}
}

// fractionWithPlaces is withPlaces for all but integers.
func fractionWithPlaces(places int) style {
	return func(text string) string {
		if isInteger(text) {
			return text
		}
		return withPlaces(places)(text)
	}
}
