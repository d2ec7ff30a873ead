package jsonin

// AppendString writes a string as JSON.stringify does. encoding/json would escape U+2028 and U+2029.
func AppendString(b []byte, s string) []byte {
	b = append(b, '"')
	for _, c := range []byte(s) {
		if c < 0x20 || c == '"' || c == '\\' {
			b = AppendEscape(b, rune(c))
		} else {
			b = append(b, c)
		}
	}
	return append(b, '"')
}

// AppendStrings is AppendString for an array.
func AppendStrings(b []byte, list []string) []byte {
	b = append(b, '[')
	for i, s := range list {
		if i > 0 {
			b = append(b, ',')
		}
		b = AppendString(b, s)
	}
	return append(b, ']')
}
