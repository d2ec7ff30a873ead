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
var styles = []style{
	integerOrDouble, asItIs, double, withPlaces(2), fractionWithPlaces(2), withPlaces(0), withPlaces(3), withPlaces(4), withPlaces(5), withPlaces(6), withPlaces(8),
}

// spellings yields the text in at most limit spellings. The first ones have all numbers in one style. The
// next give one style to all the numbers of a name, as a Java field has one type. The last vary each number by itself.
func (d domainData) spellings(limit int) iter.Seq[string] {
	return func(yield func(string) bool) {
		s := &speller{data: d, yield: yield, left: limit}
		all := make([]int, len(d.numbers))
		var singly, byName [][]int
		groupOf := map[string]int{}
		for i, name := range d.names {
			if _, seen := groupOf[name]; !seen {
				groupOf[name], byName = len(byName), append(byName, nil)
			}
			all[i], singly, byName[groupOf[name]] = i, append(singly, []int{i}), append(byName[groupOf[name]], i)
		}
		s.numbers = d.spell(all, styles[0])
		if !s.try() {
			return
		}
		s.search([][]int{all}, 0)
		if len(byName) < len(singly) {
			s.search(byName, s.left/4)
		}
		s.search(singly, 0)
	}
}

// spell returns the numbers at some positions in a style.
func (d domainData) spell(positions []int, in style) []string {
	spelled := make([]string, len(positions))
	for i, position := range positions {
		spelled[i] = in(d.numbers[position])
	}
	return spelled
}

// A speller is one search for the spelling of a domainData.
type speller struct {
	data    domainData
	yield   func(string) bool
	numbers []string // as they are being tried; between searches, in the first style
	left    int      // tries
	spent   int      // bytes
}

// A group is some numbers that are spelled in one style.
type group struct {
	positions []int
	choices   [][]string // its distinct spellings, starting with that of the first style
}

// try yields the present spelling, and reports whether the search may go on.
func (s *speller) try() bool {
	text := s.data.with(s.numbers)
	s.left--
	s.spent += len(text)
	if !s.yield(text) || !s.data.hasNumbers() || s.spent >= maxSpelledBytes {
		s.left = 0
	}
	return s.left > 0
}

// search tries other styles for one group, then for two, and so on, until only reserve tries are left.
func (s *speller) search(groups [][]int, reserve int) {
	if s.left <= reserve {
		return
	}
	var open []group
	for _, positions := range groups {
		g := group{positions: positions}
		for _, in := range styles {
			spelled := s.data.spell(positions, in)
			if !slices.ContainsFunc(g.choices, func(other []string) bool { return slices.Equal(other, spelled) }) {
				g.choices = append(g.choices, spelled)
			}
		}
		if len(g.choices) > 1 {
			open = append(open, g)
		}
	}
	for changes := 1; changes <= len(open) && s.left > reserve; changes++ {
		s.vary(open, changes, reserve)
	}
}

// vary tries each way of giving that many of the groups another of their choices. It leaves the numbers as they were.
func (s *speller) vary(groups []group, changes, reserve int) {
	if changes == 0 {
		s.try()
		return
	}
	for at := 0; at+changes <= len(groups) && s.left > reserve; at++ {
		g := groups[at]
		for choice := 1; choice < len(g.choices) && s.left > reserve; choice++ {
			s.set(g, choice)
			s.vary(groups[at+1:], changes-1, reserve)
		}
		s.set(g, 0)
	}
}

func (s *speller) set(g group, choice int) {
	for i, position := range g.positions {
		s.numbers[position] = g.choices[choice][i]
	}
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
