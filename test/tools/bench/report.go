package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// figure gives three significant digits, and commas between thousands.
func figure(x float64) string {
	if x < 100 {
		return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(max(x, 0.1))))), 64)
	}
	unit := math.Pow(10, math.Floor(math.Log10(x))-2)
	s := strconv.FormatFloat(math.Round(x/unit)*unit, 'f', 0, 64)
	for at := len(s) - 3; at > 0; at -= 3 {
		s = s[:at] + "," + s[at:]
	}
	return s
}

// table leaves out the rows of parts that were not run.
func (b *bench) table() string {
	var out strings.Builder
	out.WriteString("| measure | pinlog | beside | result |\n| --- | --- | --- | --- |\n")
	row := func(measure, ours, beside, result string) {
		fmt.Fprintf(&out, "| %s | %s | %s | %s |\n", measure, ours, beside, result)
	}
	compare := func(measure, unit string, ours float64, peer string, theirs float64) {
		if ours == 0 || theirs == 0 {
			return
		}
		ratio := ours / theirs
		if unit == " ms" {
			ratio = theirs / ours
		}
		row(measure, figure(ours)+unit, peer+": "+figure(theirs)+unit, figure(ratio)+" ×")
	}
	m := b.median
	compare("one writer, p50 to a receipt", " ms", m(p50Of("pinlog", 1)), "Tessera", m(p50Of("Tessera", 1)))
	compare("", " ms", m(p50Of("pinlog", 1)), "Trillian", m(p50Of("Trillian", 1)))
	compare("the same with a local witness", " ms", m(p50Of("pinlog with a witness", 1)), "Tessera, with none", m(p50Of("Tessera", 1)))
	compare("64 writers", "/s", m(rateOf("pinlog", 64)), "Tessera", m(rateOf("Tessera", 64)))
	compare("", "/s", m(rateOf("pinlog", 64)), "Trillian", m(rateOf("Trillian", 64)))
	compare("1,024 writers", "/s", m(rateOf("pinlog", 1024)), "Tessera", m(rateOf("Tessera", 1024)))
	compare("", "/s", m(rateOf("pinlog", 1024)), "Trillian", m(rateOf("Trillian", 1024)))
	at := func(twentieths int) string { return figure(float64(b.leaves * twentieths / 20)) }
	compare("batches of 250, around "+at(1)+" leaves", "/s", m("batches early"), "`crypto/ed25519`", m("ed25519"))
	compare("the same, up to "+at(20), "/s", m("batches late"), "itself, around "+at(1), m("batches early"))
	compare("inclusion proofs at "+at(10)+" leaves", "/s", m("pinlog proofs"), "Trillian", m("Trillian proofs"))
	compare("audit of "+at(10)+" leaves", "/s", m("audit rate"), "`crypto/ed25519`", m("ed25519"))
	compare("batches, on MySQL and Trillian", "/s", m("full stack"), "bare pre-ordered Trillian", m("bare Trillian"))
	if m("disk") > 0 {
		row("audit's peak memory at "+at(10), figure(m("audit memory"))+" MB", "itself at "+at(2)+": "+figure(m("small audit memory"))+" MB",
			figure(m("audit memory")/m("small audit memory"))+" ×")
		row("disk for a record", figure(m("disk"))+" B", "", "")
		row("server's peak memory up to "+at(20), figure(m("memory"))+" MB", "", "")
	}
	return out.String()
}

// chart draws the latency and the rate of single writes, as bars from zero. Each group has its own scale.
func (b *bench) chart() string {
	const left, width, bar, gap = 150, 440, 22, 4
	var out strings.Builder
	y := 16
	group := func(title, unit string, value func(system string) float64) {
		systems := []string{"pinlog", "Tessera", "Trillian"}
		most := max(value(systems[0]), value(systems[1]), value(systems[2]), 1)
		fmt.Fprintf(&out, `<text x="16" y="%d" font-weight="600">%s</text>`+"\n", y+16, title)
		y += bar + gap
		for i, system := range systems {
			length, colour := max(value(system)/most*width, 2), "#9aa4b2"
			if i == 0 {
				colour = "#1f6feb"
			}
			fmt.Fprintf(&out, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%.0f" height="%d" fill="%s"/><text x="%.0f" y="%[2]d">%[10]s</text>`+"\n",
				left-10, y+16, system, left, y, length, bar, colour, left+length+8, figure(value(system))+unit)
			y += bar + gap
		}
		y += 14
	}
	group("One writer: median time until a tree head covers the record (shorter is better)", " ms", func(s string) float64 { return b.median(p50Of(s, 1)) })
	group("64 writers: records a second", "", func(s string) float64 { return b.median(rateOf(s, 64)) })
	group("1,024 writers: records a second", "", func(s string) float64 { return b.median(rateOf(s, 1024)) })
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 %d" font-family="sans-serif" font-size="14" fill="#1f2328">`+"\n"+
		`<rect width="680" height="%[1]d" fill="#fff"/>`+"\n%s</svg>\n", y, out.String())
}
