package recorder

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"slices"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema/trustchain"
)

// These limit one request. The bytes stay below nginx's default of 1 MiB.
const (
	batchEntries = 500
	batchBytes   = 1_000_000
)

// payloadField is the member of an entry in which a log is sent the payload's line.
const payloadField = "payload_line"

// A delivery is one call's sending of entries.
type delivery struct {
	*logClient
	logged  int
	receipt *client.Receipt // of the last entry so far
	// unkept says why the log lacks a payload that it should have. That does not keep any entry out.
	unkept error
}

// sendAll logs entries, in as many requests as they need. The result has a receipt only if they are all logged.
func (l *logClient) sendAll(ctx context.Context, entries iter.Seq2[journal.Entry, error]) (Result, error) {
	d := &delivery{logClient: l}
	if err := d.run(ctx, entries); err != nil {
		return Result{Logged: d.logged}, l.explain(err)
	}
	return Result{Logged: d.logged, Receipt: d.receipt}, d.unkept
}

func (d *delivery) run(ctx context.Context, entries iter.Seq2[journal.Entry, error]) error {
	var batch []journal.Entry
	size := 0
	for entry, err := range entries {
		if err != nil {
			return err
		}
		if entry.Changed {
			d.noteUnkept(entry, errors.New("its line in the journal has been changed"))
		}
		more := len(appendWire(nil, entry))
		if len(batch) == batchEntries || len(batch) > 0 && size+more > batchBytes {
			if err := d.send(ctx, batch); err != nil {
				return err
			}
			batch, size = nil, 0
		}
		batch, size = append(batch, entry), size+more
	}
	return d.send(ctx, batch)
}

// appendWire appends an entry's line as the log is sent it.
func appendWire(body []byte, entry journal.Entry) []byte {
	body = append(body, entry.JSON(false)...)
	if entry.Payload != nil {
		body = append(body[:len(body)-1], `,"`+payloadField+`":`...)
		body = append(jsonin.AppendString(body, string(entry.Payload)), '}')
	}
	return append(body, '\n')
}

// send logs a batch. If that is too large for something on the way, it sends each half. A lone entry
// then goes without its payload, since it would otherwise keep every later entry out of the log.
func (d *delivery) send(ctx context.Context, batch []journal.Entry) error {
	err := d.post(ctx, batch)
	if !errors.Is(err, remote.ErrRequestTooLarge) {
		return err
	}
	if half := len(batch) / 2; half > 0 {
		if err := d.send(ctx, batch[:half]); err != nil {
			return err
		}
		return d.send(ctx, batch[half:])
	}
	if batch[0].Payload == nil {
		return err
	}
	d.noteUnkept(batch[0], err)
	return d.post(ctx, []journal.Entry{{Record: batch[0].Record}})
}

// post logs a batch in one request, and verifies the receipt of its last entry.
func (d *delivery) post(ctx context.Context, batch []journal.Entry) error {
	var body []byte
	for _, entry := range batch {
		body = appendWire(body, entry)
	}
	ctx, cancel := context.WithTimeout(ctx, d.wait)
	defer cancel()
	return d.server.Quorate(ctx, d.policy, func(log *remote.Server) error {
		data, err := log.Do(ctx, http.MethodPost, "v1/entries/"+trustchain.Name+"?receipts=last", d.token, bytes.NewReader(body), proof.MaxReceiptSize)
		if err != nil {
			return err
		}
		return d.accept(data, batch)
	})
}

// accept reads the log's answer to a batch.
func (d *delivery) accept(data []byte, batch []journal.Entry) (err error) {
	var answer struct {
		Ignored []string `json:"ignored_fields"`
		Entries []struct {
			Duplicate bool
			Receipt   string
		}
	}
	if json.Unmarshal(data, &answer) != nil || len(answer.Entries) != len(batch) {
		return errors.New("the log's answer does not list the entries that were sent, so a proxy may have replaced it")
	}
	for _, entry := range answer.Entries {
		if !entry.Duplicate {
			d.logged++
		}
	}
	last := len(batch) - 1
	if slices.Contains(answer.Ignored, payloadField) {
		d.noteUnkept(batch[last], errors.New("this log is too old to keep payloads"))
	}
	d.receipt, err = d.verify(answer.Entries[last].Receipt, batch[last].Record)
	return err
}

func (d *delivery) noteUnkept(entry journal.Entry, cause error) {
	d.unkept = cmp.Or(d.unkept, fmt.Errorf("%s is logged, but its payload was not kept: %w", entry.Header().Place, cause))
}

// isFork reports whether the log has refused an entry because it holds another in that place.
func isFork(err error) bool {
	refusal, ok := errors.AsType[*remote.StatusError](err)
	return ok && refusal.Code == "fork"
}
