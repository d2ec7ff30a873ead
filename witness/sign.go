package witness

import (
	"net/http"

	"golang.org/x/mod/sumdb/note"
)

// sign returns the witness's signature line for a checkpoint's text. Its errors are refusals.
func (w *Witness) sign(text string) ([]byte, error) {
	signed, err := note.Sign(&note.Note{Text: text}, w.key)
	if err != nil {
		return nil, w.cannotSign(err)
	}
	if w.signFailure.clear() {
		w.logger.Info("the witness cosigns again")
	}
	return signed[len(text)+len("\n"):], nil
}

// checkAgent returns a refusal if the key is an ssh-agent's, and that agent does not offer it now.
func (w *Witness) checkAgent() error {
	if w.key.agent == nil {
		return nil
	}
	if err := w.key.agent.Check(); err != nil {
		return w.cannotSign(err)
	}
	return nil
}

// cannotSign logs a failure of the key, once however often it repeats, and returns the refusal for it.
func (w *Witness) cannotSign(err error) error {
	if w.signFailure.set(err) {
		w.logger.Error("the witness cannot cosign", "error", err)
	}
	return refusef(http.StatusServiceUnavailable, "the witness cannot cosign: %v", err)
}
