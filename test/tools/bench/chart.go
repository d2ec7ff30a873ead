package main

import (
	"fmt"
	"strconv"
	"strings"
)

// chart draws the latency and the rate of single writes, as bars from zero. Each group has its own scale.
func (r *results) chart() string {
	const left, width, bar, gap = 150, 440, 22, 4
	var out strings.Builder
	y := 16
	group := func(title, unit string, value func(system string) float64) {
		systems := []string{embedded, tesseraAlone, trillianBare}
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
	group("One writer: median time until a tree head covers the record (shorter is better)", " ms", func(system string) float64 {
		return median(r.values(writersLoad(1), system, p50))
	})
	for _, writers := range writerCounts[1:] {
		group(thousands(strconv.Itoa(writers))+" writers: records a second", "", func(system string) float64 {
			return median(r.values(writersLoad(writers), system, rate))
		})
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 %d" font-family="sans-serif" font-size="14" fill="#1f2328">`+"\n"+
		`<rect width="680" height="%[1]d" fill="#fff"/>`+"\n%s</svg>\n", y, out.String())
}
