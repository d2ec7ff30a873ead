package witness

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
)

const maxProofLines = 63

// A refusal is one of the error responses that C2SP tlog-witness specifies.
type refusal struct {
	status int
	reason string

	held    pin  // for a 409 or a conflict
	suspect bool // the checkpoint is worth keeping as a conflict
	proven  bool // see Conflict.Proven
}

func (r *refusal) Error() string { return r.reason }

func refusef(status int, format string, args ...any) *refusal {
	return &refusal{status: status, reason: fmt.Sprintf(format, args...)}
}

// A request is the body of add-checkpoint, with the log's signature checked.
type request struct {
	old  uint64
	path [][]byte
	*policy.Checkpoint
}

// addCheckpoint returns the signature line, once the checkpoint is the durable pin.
func (w *Witness) addCheckpoint(ctx context.Context, body []byte) ([]byte, error) {
	req, err := w.parse(body)
	if err != nil {
		return nil, err
	}
	line, err := w.cosign(ctx, req)
	if r, ok := errors.AsType[*refusal](err); ok && r.suspect {
		w.logger.Error("a log's checkpoint conflicts with its pin", "origin", req.Origin, "size", req.Size, "proven", r.proven, "reason", r.reason)
		if err := w.store.keep(ctx, req.Checkpoint, r.held, r.proven, r.reason); err != nil {
			w.logger.Error("cannot keep the conflicting checkpoint", "error", err, "checkpoint", string(req.Plain()))
		}
	}
	return line, err
}

// cosign audits the checkpoint if the witness does that, makes it the pin if it extends the pin, and returns
// the signature line.
//
// An audit and an ssh-agent can be slow, so neither runs under the store's lock, which all logs share. The
// pin is checked again under that lock, and the signature is dropped if the pin has moved.
func (w *Witness) cosign(ctx context.Context, req *request) ([]byte, error) {
	held, err := w.store.pin(ctx, logID(req.Origin))
	if err != nil {
		return nil, err
	}
	if err := req.extends(held); err != nil {
		return nil, err
	}
	a := w.auditors[req.Origin]
	if a != nil {
		if err := a.audit(ctx, req.Checkpoint, held); err != nil {
			return nil, err
		}
	}
	line, err := w.sign(req.Text)
	if err != nil {
		return nil, err
	}
	err = w.store.advance(ctx, req.Checkpoint, append(req.Plain(), line...), a != nil, req.extends)
	if errors.Is(err, errMustAudit) { // another process on this directory has begun to audit
		return nil, refusef(http.StatusServiceUnavailable, "%v", err)
	} else if err != nil {
		return nil, err
	}
	return line, nil
}

// extends returns a [*refusal] unless the request proves that its tree extends the pinned one. The witness
// cosigns on no other ground.
func (req *request) extends(held pin) error {
	r := &refusal{status: http.StatusUnprocessableEntity, held: held}
	switch {
	case !req.Possible():
		r.reason, r.proven = "an empty tree cannot have this root", true
	case req.Size == held.size && req.Root != held.root:
		r.reason = fmt.Sprintf("the witness holds another root for size %d", held.size)
		r.proven = true
	case req.old != held.size: // the answer is the pin's size, and has no reason
	case req.old == 0 && len(req.path) > 0:
		r.reason = "there is no consistency proof from size 0"
	case req.old > 0 && proof.CheckConsistency(req.old, req.Size, req.path, held.root[:], req.Root[:]) != nil:
		r.reason = fmt.Sprintf("the proof does not show that size %d extends size %d", req.Size, held.size)
		r.suspect = req.Size > held.size
	default:
		return nil
	}
	r.suspect = r.suspect || r.proven
	if req.old != held.size {
		r.status = http.StatusConflict
	}
	return r
}

// parse reads the body of add-checkpoint, and checks the log's signature. Its errors are refusals.
func (w *Witness) parse(body []byte) (*request, error) {
	head, checkpoint, ok := bytes.Cut(body, []byte("\n\n"))
	lines := strings.SplitN(string(head), "\n", 1+maxProofLines+1)
	req := &request{}
	req.old, _ = strconv.ParseUint(strings.TrimPrefix(lines[0], "old "), 10, 63)
	if !ok || lines[0] != "old "+strconv.FormatUint(req.old, 10) || len(lines) > 1+maxProofLines {
		return nil, refusef(http.StatusBadRequest, `the body must be "old <size>", at most 63 proof lines, an empty line and a checkpoint`)
	}
	for _, line := range lines[1:] {
		h, err := base64.StdEncoding.DecodeString(line)
		if err != nil || len(h) != 32 || len(line) != base64.StdEncoding.EncodedLen(32) {
			return nil, refusef(http.StatusBadRequest, "a proof line is not a hash in base64")
		}
		req.path = append(req.path, h)
	}
	var err error
	req.Checkpoint, err = w.openCheckpoint(checkpoint)
	switch {
	case errors.Is(err, policy.ErrUnknownLog):
		return nil, refusef(http.StatusNotFound, "this witness does not know that log")
	case errors.Is(err, policy.ErrSignature):
		return nil, refusef(http.StatusForbidden, "%v", err)
	case err != nil:
		return nil, refusef(http.StatusBadRequest, "%v", err)
	case req.old > req.Size:
		return nil, refusef(http.StatusBadRequest, "old is %d, but the checkpoint's size is only %d", req.old, req.Size)
	}
	return req, nil
}
