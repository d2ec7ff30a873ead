package publisher

import (
	"bytes"
	"encoding/base64"
	"strings"
)

// keyIDSize is the length of the key id with which a signature in a note starts.
const keyIDSize = 4

// merge returns a checkpoint with the signatures of other notes of the same tree head added. It
// ignores notes of any other head. All the notes must have been checked.
//
// Of two cosignatures by one key it keeps the later. Each starts with its time, in big-endian order, so
// that is the one whose bytes sort last. Replicas that merge the same notes so keep the same signatures.
func merge(checkpoint []byte, others ...[]byte) []byte {
	text, _, _ := strings.Cut(string(checkpoint), "\n\n")
	var lines []string
	var signatures [][]byte
	places := map[string]int{} // by the key's name and id
	for _, note := range append([][]byte{checkpoint}, others...) {
		signed, sameHead := strings.CutPrefix(string(note), text+"\n\n")
		if !sameHead {
			continue
		}
		for line := range strings.Lines(signed) {
			space := strings.LastIndexByte(line, ' ')
			signature, _ := base64.StdEncoding.DecodeString(line[space+1:])
			key := line[:space] + string(signature[:keyIDSize])
			place, seen := places[key]
			if !seen {
				places[key] = len(lines)
				lines, signatures = append(lines, line), append(signatures, signature)
			} else if bytes.Compare(signature, signatures[place]) > 0 {
				lines[place], signatures[place] = line, signature
			}
		}
	}
	return []byte(text + "\n\n" + strings.Join(lines, ""))
}
