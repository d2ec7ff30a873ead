package policy

import (
	"fmt"
	"strings"

	"example.com/pinlog/internal/encoding/text"
)

// splitLines decodes a policy or a list, and returns its lines without the spaces around them.
//
// C2SP ends a line with a line feed, and allows no carriage return. One at either end of a line is
// dropped here, since editors add it. One within a line is rejected: some programs would show a new line
// there, and others the rest of a comment. Unicode's other separators are ordinary characters.
func splitLines(data []byte) ([]string, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	content := string(data)
	lines := strings.Split(content, lineEnd(content))
	for i := range lines {
		lines[i] = strings.Trim(lines[i], " \t\r")
		if strings.Contains(lines[i], "\r") {
			return nil, fmt.Errorf("line %d: it holds a carriage return, a control character that can hide one line in another; "+
				"remove it, or put a line feed in its place", i+1)
		}
	}
	return lines, nil
}

// lineEnd returns a carriage return for a file that has no other line ending, and a line feed otherwise.
// A file that may be one unfinished line with a comment gets the line feed.
func lineEnd(content string) string {
	mayBeComment := strings.Contains(content, "#") && !strings.HasSuffix(content, "\r")
	if strings.Contains(content, "\n") || mayBeComment {
		return "\n"
	}
	return "\r"
}

func isComment(line string) bool { return strings.HasPrefix(line, "#") }

// hasControl reports whether a line has an ASCII control character other than the tab.
func hasControl(line string) bool {
	return strings.ContainsFunc(line, func(r rune) bool { return r < 0x20 && r != '\t' || r == 0x7f })
}
