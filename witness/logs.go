package witness

import (
	"bytes"
	"fmt"

	cosig "github.com/transparency-dev/formats/note"

	"example.com/pinlog/internal/core/policy"
)

// maxMLDSAOrigin is the longest origin that fits into an ML-DSA cosignature's message.
const maxMLDSAOrigin = 255

// readLogs sets the logs that w cosigns, and warns of each entry that it leaves out. It needs w.vkey.
func (w *Witness) readLogs(text []byte) error {
	all, skipped, err := policy.ParseLogsOrList(text)
	if err != nil {
		return err
	}
	w.logs = map[string]*policy.Policy{}
	for _, l := range all.Logs {
		if len(l.Origin) > maxMLDSAOrigin && isMLDSA(w.vkey) {
			skipped = append(skipped, fmt.Errorf("%.100q: an ML-DSA key cannot cosign for an origin of over %d bytes", l.Origin, maxMLDSAOrigin))
			continue
		}
		if w.logs[l.Origin] == nil {
			w.logs[l.Origin] = &policy.Policy{}
		}
		log := w.logs[l.Origin]
		log.Logs = append(log.Logs, l)
		if len(log.Logs) == 2 {
			w.logger.Warn("a log has several keys, and any one of them can move its pin", "origin", l.Origin)
		}
	}
	for _, why := range skipped {
		w.logger.Warn("a log's entry cannot be used, and is skipped", "entry", why)
	}
	w.skipped = len(skipped)
	return nil
}

// isMLDSA reports whether a witness's own verifier key is of the type 0x06.
func isMLDSA(vkey string) bool {
	_, err := cosig.NewMLDSAVerifier(vkey)
	return err == nil
}

// openCheckpoint is [policy.Policy.OpenLog], in a time that does not grow with the number of logs.
func (w *Witness) openCheckpoint(checkpoint []byte) (*policy.Checkpoint, error) {
	origin, _, _ := bytes.Cut(checkpoint, []byte("\n"))
	log := w.logs[string(origin)]
	if log == nil {
		log = &policy.Policy{} // which tells an unknown log from a malformed checkpoint
	}
	return log.OpenLog(checkpoint)
}
